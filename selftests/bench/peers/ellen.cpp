// SPDX-License-Identifier: GPL-2.0
// libcds's version of the lock-free tree of Ellen, Fatourou, Ruppert and van Breugel.
#include "libcds.hpp"

#include <cds/container/ellen_bintree_map_rcu.h>

namespace {

struct traits : cds::container::ellen_bintree::traits {
	using rcu_check_deadlock = cds::opt::v::rcu_no_check_deadlock;
};

template <class Keys>
using tree = cds::container::EllenBinTreeMap<libcds::rcu, typename Keys::stored, uint64_t,
					     libcds::ordered_traits<Keys, traits>>;
template <class Keys> using calls = libcds::calls<Keys, tree<Keys>>;

} // namespace

const subject peer_ellen = peer::subject_of<calls, peer::ordered>();
