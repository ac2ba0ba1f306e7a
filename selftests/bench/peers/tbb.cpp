// SPDX-License-Identifier: GPL-2.0
// TBB's concurrent_hash_map, its only map that can delete beside other operations.
#include <tbb/concurrent_hash_map.h>

#include "peer.hpp"

namespace {

template <class Keys> struct calls {
	using probe = typename Keys::probe;
	using stored = typename Keys::stored;

	struct hashing : Keys {
		using is_transparent = void;
	};

	using allocator = std::allocator<std::pair<const stored, uint64_t>>;
	using table = tbb::concurrent_hash_map<stored, uint64_t, hashing, allocator>;

	static inline table *map;

	static constexpr subject hooks()
	{
		subject made{};

		made.create = [] { map = new table(2 * setup.expected); };
		return made;
	}

	static bool get(probe key, uint64_t *value)
	{
		typename table::const_accessor pair;

		if (!map->find(pair, key))
			return false;
		*value = pair->second;
		return true;
	}

	// Only with an accessor does it wait to copy a key until that proves to be absent.
	static bool insert(probe key, uint64_t value)
	{
		if constexpr (std::is_same_v<probe, stored>) {
			return map->insert({ key, value });
		} else {
			typename table::accessor pair;

			if (!map->insert(pair, key))
				return false;
			pair->second = value;
			return true;
		}
	}

	static bool remove(probe key)
	{
		return map->erase(key);
	}
};

} // namespace

const subject peer_tbb = peer::subject_of<calls, peer::hashed>();
