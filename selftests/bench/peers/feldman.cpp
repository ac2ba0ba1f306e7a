// SPDX-License-Identifier: GPL-2.0
// libcds's version of the hash trie of Feldman, LaBorde and Dechev.
#include "libcds.hpp"

#include <cds/container/feldman_hashmap_rcu.h>

namespace {

struct traits : cds::container::feldman_hashmap::traits {
	using item_counter = cds::atomicity::empty_item_counter;
	using less = std::less<uint64_t>;
	using rcu_check_deadlock = cds::opt::v::rcu_no_check_deadlock;

	struct hash {
		uint64_t operator()(uint64_t key) const
		{
			return peer_hash(key);
		}
	};
};

using trie = cds::container::FeldmanHashMap<libcds::rcu, uint64_t, uint64_t, traits>;

struct calls : libcds::calls<peer::integers, trie> {
	static void create()
	{
		map = new trie(setup.head_bits ? setup.head_bits : sized_head_bits(),
			       setup.array_bits ? setup.array_bits : 2);
	}

	static constexpr subject hooks()
	{
		return libcds::calls<peer::integers, trie>::hooks(create);
	}
};

} // namespace

const subject peer_feldman = peer::integer_subject<calls>();
