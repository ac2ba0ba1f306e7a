// SPDX-License-Identifier: GPL-2.0
// libcds's lock-free skip list.
#include "libcds.hpp"

#include <cds/container/skip_list_map_rcu.h>

namespace {

struct traits : cds::container::skip_list::traits {
	using random_level_generator = cds::container::skip_list::turbo24;
	using rcu_check_deadlock = cds::opt::v::rcu_no_check_deadlock;
};

template <class Keys>
using list = cds::container::SkipListMap<libcds::rcu, typename Keys::stored, uint64_t,
					 libcds::ordered_traits<Keys, traits>>;
template <class Keys> using calls = libcds::calls<Keys, list<Keys>>;

void scan(tally *seen)
{
	const list<peer::integers>::rcu_lock section;

	for (const auto &pair : *calls<peer::integers>::map)
		tally_add(seen, pair.first, pair.second);
}

} // namespace

const subject peer_skiplist = peer::subject_of<calls, peer::ordered>(scan);
