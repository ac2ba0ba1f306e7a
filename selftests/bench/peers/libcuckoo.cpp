// SPDX-License-Identifier: GPL-2.0
// libcuckoo's hash table.
#include <libcuckoo/cuckoohash_map.hh>

#include "peer.hpp"

namespace {

template <class Keys> struct calls {
	using probe = typename Keys::probe;

	struct hashing {
		size_t operator()(const probe &key) const
		{
			return Keys::hash(key);
		}
	};

	struct equality {
		bool operator()(const probe &left, const probe &right) const
		{
			return Keys::equal(left, right);
		}
	};

	using table = libcuckoo::cuckoohash_map<typename Keys::stored, uint64_t, hashing, equality>;

	static inline table *map;

	static constexpr subject hooks()
	{
		subject made{};

		made.create = [] { map = new table(2 * setup.expected); };
		// A doubling moves each bucket when it is next used, and this moves the rest.
		made.settle = [] { map->lock_table(); };
		return made;
	}

	static bool get(probe key, uint64_t *value)
	{
		return map->find(key, *value);
	}

	static bool insert(probe key, uint64_t value)
	{
		return map->insert(key, value);
	}

	static bool remove(probe key)
	{
		return map->erase(key);
	}
};

} // namespace

const subject peer_libcuckoo = peer::subject_of<calls, peer::hashed>();
