// SPDX-License-Identifier: GPL-2.0
// What the libcds peers share: the library's fastest set-up, and the calls into a map.
#ifndef BENCH_LIBCDS_HPP
#define BENCH_LIBCDS_HPP

// Thread-local variables, where the default calls pthread_getspecific() in every operation.
#define CDS_THREADING_GCC

#include <cds/init.h>
#include <cds/urcu/general_buffered.h>

#include "subject.h"

namespace libcds {

// Hazard pointers and the flavour of RCU that uses signals are no faster on any of these maps.
using rcu = cds::urcu::gc<cds::urcu::general_buffered<>>;

// Objects retired between grace periods. The default is 256.
constexpr size_t retired_objects = 4096;

inline void start()
{
	cds::Initialize();
	static const rcu collector(retired_objects);
}

template <class Map> struct calls {
	static inline Map *map;

	static void create()
	{
		map = new Map;
	}

	static bool get(uint64_t key, uint64_t *value)
	{
		return map->find(key, [value](typename Map::value_type &pair) {
			*value = pair.second;
		});
	}

	static bool insert(uint64_t key, uint64_t value)
	{
		return map->emplace(key, value);
	}

	static bool remove(uint64_t key)
	{
		return map->erase(key);
	}
};

template <class Calls> constexpr subject subject_of(void (*scan)(tally *) = nullptr)
{
	subject made{};

	made.start = start;
	made.thread_begin = cds::threading::Manager::attachThread;
	made.thread_end = cds::threading::Manager::detachThread;
	made.create = Calls::create;
	made.get = Calls::get;
	made.insert = Calls::insert;
	made.remove = Calls::remove;
	made.scan = scan;
	return made;
}

} // namespace libcds

#endif // BENCH_LIBCDS_HPP
