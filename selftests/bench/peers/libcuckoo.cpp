// SPDX-License-Identifier: GPL-2.0
// libcuckoo's hash table.
#include <libcuckoo/cuckoohash_map.hh>

#include "subject.h"

namespace {

struct hashing {
	size_t operator()(uint64_t key) const
	{
		return peer_hash(key);
	}
};

using table = libcuckoo::cuckoohash_map<uint64_t, uint64_t, hashing>;

table *map;

} // namespace

const subject peer_libcuckoo = [] {
	subject made{};

	made.create = [] { map = new table(2 * setup.expected); };
	made.get = [](uint64_t key, uint64_t *value) { return map->find(key, *value); };
	made.insert = [](uint64_t key, uint64_t value) { return map->insert(key, value); };
	made.remove = [](uint64_t key) { return map->erase(key); };
	// A doubling moves each bucket when it is next used, and this moves the rest.
	made.settle = [] { map->lock_table(); };
	return made;
}();
