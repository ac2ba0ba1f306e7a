// SPDX-License-Identifier: GPL-2.0
// The kinds of key that a C++ peer is compiled for, and how it becomes a subject.
//
// A kind has the type that a map stores and the type that a call looks up with, which owns
// nothing. A peer is a template over the kind, with hooks(), get(), insert() and remove().
#ifndef BENCH_PEER_HPP
#define BENCH_PEER_HPP

#include <algorithm>
#include <cstring>
#include <string_view>
#include <utility>

#include "keys.h"
#include "subject.h"

// The shim's, which our maps call too.
extern "C" uint64_t siphash(const void *data, size_t len, const uint64_t *key);

namespace peer {

struct integers {
	using stored = uint64_t;
	using probe = uint64_t;

	static size_t hash(uint64_t key)
	{
		return peer_hash(key);
	}

	static bool equal(uint64_t left, uint64_t right)
	{
		return left == right;
	}
};

// Keys of one size lie in the map's own nodes, and compare without a call.
struct fixed {
	struct stored {
		char bytes[RANDOM_KEY_SIZE];
	} __attribute__((aligned(8)));
	using probe = stored;

	static probe probe_for(const void *data, size_t)
	{
		probe key;

		memcpy(key.bytes, data, sizeof(key.bytes));
		return key;
	}

	static size_t hash(const stored &key)
	{
		return siphash(key.bytes, sizeof(key.bytes), setup.sip_key);
	}

	static bool equal(const stored &left, const stored &right)
	{
		return memcmp(left.bytes, right.bytes, sizeof(left.bytes)) == 0;
	}

	static int compare(const stored &left, const stored &right)
	{
		return compare_random_keys(left.bytes, right.bytes);
	}
};

// A key's length lies below 48 bits of its hash. So a hash map hashes once for each call, and
// follows a pointer to a key's bytes only when they are all but sure to match.
constexpr unsigned int len_bits = 16;

struct string_view {
	uint64_t summary;
	const char *data;

	std::string_view text() const
	{
		return { data, static_cast<uint16_t>(summary) };
	}
};

// Up to Room bytes lie in the object itself, and more in an allocation of their exact size.
template <size_t Room> class string {
	uint64_t summary = 0;
	union {
		char near[Room];
		char *far;
	} held;

	bool is_far() const
	{
		return static_cast<uint16_t>(summary) > Room;
	}

public:
	string() : held() {}
	string(const string &other) : string(string_view(other)) {}

	string(string &&other) noexcept : summary(std::exchange(other.summary, 0)), held(other.held)
	{
	}

	explicit string(const string_view &view) : summary(view.summary)
	{
		const size_t len = view.text().size();

		if (len > Room)
			held.far = static_cast<char *>(memcpy(new char[len], view.data, len));
		else
			memcpy(held.near, view.data, len);
	}

	string &operator=(string other) noexcept
	{
		std::swap(summary, other.summary);
		std::swap(held, other.held);
		return *this;
	}

	~string()
	{
		if (is_far())
			delete[] held.far;
	}

	operator string_view() const
	{
		return { summary, is_far() ? held.far : held.near };
	}
};

template <size_t Room, bool Hashed> struct strings {
	using stored = string<Room>;
	using probe = string_view;

	static probe probe_for(const void *data, size_t len)
	{
		const uint64_t hash = Hashed ? siphash(data, len, setup.sip_key) : 0;

		return { hash << len_bits | len, static_cast<const char *>(data) };
	}

	static size_t hash(const probe &key)
	{
		return key.summary >> len_bits;
	}

	static bool equal(const probe &left, const probe &right)
	{
		return left.summary == right.summary && left.text() == right.text();
	}

	static int compare(const probe &left, const probe &right)
	{
		return left.text().compare(right.text());
	}
};

// Enough for all but a few of the paths.
constexpr size_t embedded_room = 88;

// Static, or GCC would have the linker merge these between peers whose templates share a name.
template <template <class> class Peer, class Keys> static subject subject_for()
{
	subject made = Peer<Keys>::hooks();

	made.get_key = [](const void *key, size_t len, uint64_t *value) {
		return Peer<Keys>::get(Keys::probe_for(key, len), value);
	};
	made.insert_key = [](const void *key, size_t len, uint64_t value) {
		return Peer<Keys>::insert(Keys::probe_for(key, len), value);
	};
	made.remove_key = [](const void *key, size_t len) {
		return Peer<Keys>::remove(Keys::probe_for(key, len));
	};
	return made;
}

template <class Peer> constexpr subject integer_subject()
{
	subject made = Peer::hooks();

	made.get = Peer::get;
	made.insert = Peer::insert;
	made.remove = Peer::remove;
	return made;
}

enum family { ordered, hashed };

template <template <class> class Peer, family Family>
static constexpr subject subject_of(void (*scan)(tally *) = nullptr)
{
	subject made = integer_subject<Peer<integers>>();

	made.scan = scan;
	made.with_keys = [] {
		if (setup.keys == KEYS_RANDOM)
			return subject_for<Peer, fixed>();
		if (setup.embedded)
			return subject_for<Peer, strings<embedded_room, Family == hashed>>();
		return subject_for<Peer, strings<sizeof(char *), Family == hashed>>();
	};
	return made;
}

} // namespace peer

#endif // BENCH_PEER_HPP
