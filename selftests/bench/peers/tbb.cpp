// SPDX-License-Identifier: GPL-2.0
// TBB's concurrent_hash_map, its only map that can delete beside other operations.
#include <tbb/concurrent_hash_map.h>

#include "subject.h"

namespace {

struct hashing {
	static size_t hash(uint64_t key)
	{
		return peer_hash(key);
	}

	static bool equal(uint64_t left, uint64_t right)
	{
		return left == right;
	}
};

using allocator = std::allocator<std::pair<const uint64_t, uint64_t>>;
using table = tbb::concurrent_hash_map<uint64_t, uint64_t, hashing, allocator>;

table *map;

bool get(uint64_t key, uint64_t *value)
{
	table::const_accessor pair;

	if (!map->find(pair, key))
		return false;
	*value = pair->second;
	return true;
}

} // namespace

const subject peer_tbb = [] {
	subject made{};

	made.create = [] { map = new table(2 * setup.expected); };
	made.get = get;
	made.insert = [](uint64_t key, uint64_t value) { return map->insert({ key, value }); };
	made.remove = [](uint64_t key) { return map->erase(key); };
	return made;
}();
