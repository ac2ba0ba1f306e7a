// SPDX-License-Identifier: GPL-2.0
// libcds's version of the optimistic AVL tree of Bronson, Casper, Chafi and Olukotun.
#include "libcds.hpp"

#include <cds/container/bronson_avltree_map_rcu.h>

namespace {

struct traits : cds::container::bronson_avltree::traits {
	using rcu_check_deadlock = cds::opt::v::rcu_no_check_deadlock;

	struct disposer {
		void operator()(char *) const {}
	};
};

// A map of integers would allocate each value. This map of pointers holds value + 1 in the node.
template <class Keys>
using tree = cds::container::BronsonAVLTreeMap<libcds::rcu, typename Keys::stored, char *,
					       libcds::ordered_traits<Keys, traits>>;

template <class Keys> struct calls : libcds::calls<Keys, tree<Keys>> {
	static bool get(typename Keys::probe key, uint64_t *value)
	{
		return calls::map->find(key, [value](const typename Keys::stored &, char &held) {
			*value = reinterpret_cast<uintptr_t>(&held) - 1;
		});
	}

	static bool insert(typename Keys::probe key, uint64_t value)
	{
		return calls::map->insert(key, reinterpret_cast<char *>(value + 1));
	}
};

} // namespace

const subject peer_bronson = peer::subject_of<calls, peer::ordered>();
