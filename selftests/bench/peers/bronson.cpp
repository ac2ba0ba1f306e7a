// SPDX-License-Identifier: GPL-2.0
// libcds's version of the optimistic AVL tree of Bronson, Casper, Chafi and Olukotun.
#include "libcds.hpp"

#include <cds/container/bronson_avltree_map_rcu.h>

namespace {

struct traits : cds::container::bronson_avltree::traits {
	using less = std::less<uint64_t>;
	using rcu_check_deadlock = cds::opt::v::rcu_no_check_deadlock;

	struct disposer {
		void operator()(char *) const {}
	};
};

// A map of integers would allocate each value. This map of pointers holds value + 1 in the node.
using tree = cds::container::BronsonAVLTreeMap<libcds::rcu, uint64_t, char *, traits>;

struct calls : libcds::calls<tree> {
	static bool get(uint64_t key, uint64_t *value)
	{
		return map->find(key, [value](const uint64_t &, char &held) {
			*value = reinterpret_cast<uintptr_t>(&held) - 1;
		});
	}

	static bool insert(uint64_t key, uint64_t value)
	{
		return map->insert(key, reinterpret_cast<char *>(value + 1));
	}
};

} // namespace

const subject peer_bronson = libcds::subject_of<calls>();
