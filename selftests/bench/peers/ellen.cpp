// SPDX-License-Identifier: GPL-2.0
// libcds's version of the lock-free tree of Ellen, Fatourou, Ruppert and van Breugel.
#include "libcds.hpp"

#include <cds/container/ellen_bintree_map_rcu.h>

namespace {

struct traits : cds::container::ellen_bintree::traits {
	using less = std::less<uint64_t>;
	using rcu_check_deadlock = cds::opt::v::rcu_no_check_deadlock;
};

using tree = cds::container::EllenBinTreeMap<libcds::rcu, uint64_t, uint64_t, traits>;

} // namespace

const subject peer_ellen = libcds::subject_of<libcds::calls<tree>>();
