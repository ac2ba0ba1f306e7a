// SPDX-License-Identifier: GPL-2.0
// libcds's lock-free skip list.
#include "libcds.hpp"

#include <cds/container/skip_list_map_rcu.h>

namespace {

struct traits : cds::container::skip_list::traits {
	using less = std::less<uint64_t>;
	using random_level_generator = cds::container::skip_list::turbo24;
	using rcu_check_deadlock = cds::opt::v::rcu_no_check_deadlock;
};

using list = cds::container::SkipListMap<libcds::rcu, uint64_t, uint64_t, traits>;
using calls = libcds::calls<list>;

void scan(tally *seen)
{
	const list::rcu_lock section;

	for (const auto &pair : *calls::map)
		tally_add(seen, pair.first, pair.second);
}

} // namespace

const subject peer_skiplist = libcds::subject_of<calls>(scan);
