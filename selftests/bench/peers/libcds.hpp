// SPDX-License-Identifier: GPL-2.0
// What the libcds peers share: the library's fastest set-up, and the calls into a map.
#ifndef BENCH_LIBCDS_HPP
#define BENCH_LIBCDS_HPP

// Thread-local variables, where the default calls pthread_getspecific() in every operation.
#define CDS_THREADING_GCC

#include <cds/init.h>
#include <cds/urcu/general_buffered.h>

#include "peer.hpp"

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

// A map prefers a three-way comparison, which reads a byte key once where `less` reads it twice.
template <class Keys, class Traits> struct ordered_traits : Traits {
	struct compare {
		template <class Left, class Right>
		int operator()(const Left &left, const Right &right) const
		{
			return Keys::compare(left, right);
		}
	};
};

template <class Traits> struct ordered_traits<peer::integers, Traits> : Traits {
	using less = std::less<uint64_t>;
};

template <class Keys, class Map> struct calls {
	static inline Map *map;

	static constexpr subject hooks(void (*create)() = [] { map = new Map; })
	{
		subject made{};

		made.start = start;
		made.thread_begin = cds::threading::Manager::attachThread;
		made.thread_end = cds::threading::Manager::detachThread;
		made.create = create;
		return made;
	}

	static bool get(typename Keys::probe key, uint64_t *value)
	{
		return map->find(key, [value](typename Map::value_type &pair) {
			*value = pair.second;
		});
	}

	static bool insert(typename Keys::probe key, uint64_t value)
	{
		return map->emplace(key, value);
	}

	static bool remove(typename Keys::probe key)
	{
		return map->erase(key);
	}
};

} // namespace libcds

#endif // BENCH_LIBCDS_HPP
