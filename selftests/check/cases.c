// SPDX-License-Identifier: GPL-2.0
/* Small histories, good and bad, of each kind. Line 1 is the header, and ' stands for ". */
#include <stdlib.h>
#include <string.h>

#include "test.h"

#define HEADER "{'cfds_history':1,'maps':['ordered','hash','vector']}\n"
#define TIMED_HEADER \
	"{'cfds_history':2,'maps':['ordered','hash','vector','hash']," \
	"'expiry':[true,false,false,true],'evict_at':[0,2,0,2]}\n"

#define AT(thread, start, end, what) \
	"{'thread':" #thread ",'call':" #start ",'return':" #end "," what "}\n"
#define OP(name, key, status) "'op':'" #name "','key':" #key ",'status':'" #status "'"
#define FOUND(value)		",'found':" #value
#define VALUE(value)		",'value':" #value
#define TRY			",'try':true"
#define HASH			",'map':1"
#define VECTOR			",'map':2"

#define GET(key, value)		OP(get, key, ok) FOUND(value)
#define MISS(key)		OP(get, key, ENOENT)
#define INSERT(key, value)	OP(insert, key, ok) VALUE(value)
#define PUT(key, old, value)	OP(put, key, ok) VALUE(value) FOUND(old)
#define DELETE(key, old)	OP(delete, key, ok) FOUND(old)
#define NEAR(name, key, at, value) OP(name, key, ok) ",'at':" #at FOUND(value)
#define END_OP(name, at)	"'op':'" #name "','status':'ok','at':" #at VECTOR
#define PUSH(at, value)		END_OP(push, at) VALUE(value)
#define POP(at, value)		END_OP(pop, at) FOUND(value)
#define TXN(status, a, b)	"'op':'txn','status':'" #status "','ops':[{" a "},{" b "}]"
#define SCAN(items)		"'op':'scan','complete':true,'items':[" items "]"
#define PART(items)		"'op':'scan','complete':false,'items':[" items "]"
#define TAKE(snapshot)		"'op':'snapshot','snapshot':" #snapshot
#define COUNT(entries)		"'op':'count','entries':" #entries
/* Long after every other call. */
#define READ(snapshot, what)	AT(8, 99, 99, what ",'snapshot':" #snapshot)

#define THREE_KEYS AT(9, 0, 0, INSERT(1, 10)) AT(9, 0, 0, INSERT(2, 20)) AT(9, 0, 0, INSERT(3, 30))
#define TWO_HASHED AT(9, 0, 0, INSERT(1, 10) HASH) AT(9, 0, 0, INSERT(2, 20) HASH)
#define TAKEN	   THREE_KEYS AT(0, 1, 9, TAKE(1))
#define MOVE	   AT(1, 2, 8, TXN(ok, DELETE(1, 10), INSERT(1, 10) HASH))
#define TWO_WRITES AT(1, 1, 9, INSERT(4, 40)) AT(2, 1, 9, INSERT(5, 50))

#define ONE_KEY		"not linearizable"
#define SERIAL		"not strictly serializable"
#define DISAGREE	"two reads of one snapshot disagree"

struct history_case {
	const char *name;
	enum verdict verdict;
	const char *words, *calls;
};

static const struct history_case cases[] = {
	{ "no calls", LEGAL, "0 operations", "" },
	{ "reads on both sides of a write in flight", LEGAL, "",
	  AT(0, 1, 9, INSERT(1, 5)) AT(1, 2, 3, MISS(1)) AT(1, 4, 5, GET(1, 5)) },
	{ "a write that is seen and then unseen", ILLEGAL, ONE_KEY,
	  AT(0, 1, 9, INSERT(1, 5)) AT(1, 2, 3, GET(1, 5)) AT(2, 4, 5, MISS(1)) },
	{ "a stale read", ILLEGAL, "line 3 changes key 1 of map 0 for good, but line 4",
	  AT(0, 1, 2, INSERT(1, 5)) AT(0, 3, 4, PUT(1, 5, 6)) AT(1, 5, 6, GET(1, 5)) },
	{ "a key is absent again, but too late", ILLEGAL, "for too long, but line 3",
	  AT(0, 1, 2, INSERT(1, 5)) AT(1, 3, 4, MISS(1)) AT(0, 5, 6, DELETE(1, 5)) },
	{ "a read from the future", ILLEGAL, "line 3, still to come",
	  AT(0, 1, 2, GET(1, 5)) AT(1, 3, 4, INSERT(1, 5)) },
	{ "equal times overlap", LEGAL, "", AT(0, 1, 2, GET(1, 5)) AT(1, 2, 4, INSERT(1, 5)) },
	{ "a value from nowhere", ILLEGAL, "nothing makes it so", AT(0, 1, 2, GET(1, 0)) },
	{ "two inserts that both win", ILLEGAL, ONE_KEY,
	  AT(0, 1, 4, INSERT(1, 5)) AT(1, 2, 3, INSERT(1, 6)) },
	{ "two inserts with a delete between", LEGAL, "",
	  AT(0, 1, 8, INSERT(1, 5)) AT(1, 2, 3, INSERT(1, 6)) AT(2, 2, 9, DELETE(1, 5))
	  AT(1, 10, 11, GET(1, 6)) },
	{ "two puts with one previous value", ILLEGAL, ONE_KEY,
	  THREE_KEYS AT(0, 1, 4, PUT(1, 10, 5)) AT(1, 2, 3, PUT(1, 10, 6)) },
	{ "add starts from zero and wraps", LEGAL, "",
	  AT(0, 1, 2, OP(add, 1, ok) VALUE(18446744073709551615))
	  AT(0, 3, 4, OP(add, 1, ok) VALUE(3) FOUND(18446744073709551615)) AT(0, 5, 6, GET(1, 2)) },
	{ "a swap that ignores its guard", ILLEGAL, "calls for ESTALE",
	  THREE_KEYS AT(0, 1, 2, OP(cas, 1, ok) ",'expect':9" VALUE(5) FOUND(10)) },
	{ "a failed swap changes nothing", LEGAL, "",
	  THREE_KEYS AT(0, 1, 2, OP(cas, 1, ESTALE) ",'expect':9" VALUE(5) FOUND(10))
	  AT(0, 3, 4, GET(1, 10)) },
	{ "a refused insert takes effect", ILLEGAL, ONE_KEY,
	  AT(0, 1, 2, OP(insert, 1, ENOMEM) VALUE(5)) AT(0, 3, 4, GET(1, 5)) },
	{ "a batch out of order", ILLEGAL, ONE_KEY,
	  AT(0, 1, 2, GET(1, 5)) AT(0, 1, 2, INSERT(1, 5)) },
	{ "maps are apart", ILLEGAL, "key 1 of map 1", THREE_KEYS AT(0, 1, 2, GET(1, 10) HASH) },

	{ "a move between maps", LEGAL, "2 transactions",
	  THREE_KEYS AT(0, 1, 9, TXN(ok, DELETE(1, 10), INSERT(1, 10) HASH))
	  AT(1, 2, 8, TXN(ok, MISS(1) TRY, GET(1, 10) HASH)) },
	{ "an item seen in both maps", ILLEGAL, SERIAL,
	  THREE_KEYS AT(0, 1, 9, TXN(ok, DELETE(1, 10), INSERT(1, 10) HASH))
	  AT(1, 2, 8, TXN(ok, GET(1, 10), GET(1, 10) HASH)) },
	{ "plain reads see half a commit", ILLEGAL, SERIAL,
	  AT(0, 1, 9, TXN(ok, INSERT(1, 5), INSERT(2, 6))) AT(1, 2, 3, GET(1, 5))
	  AT(2, 4, 5, MISS(2)) },
	{ "write skew on absent keys", ILLEGAL, SERIAL,
	  AT(0, 1, 9, TXN(ok, MISS(2) TRY, INSERT(1, 5)))
	  AT(1, 1, 9, TXN(ok, MISS(1) TRY, INSERT(2, 6))) },
	{ "serializable, but not in real time", ILLEGAL, SERIAL,
	  AT(0, 1, 9, TXN(ok, MISS(1) TRY, GET(2, 6))) AT(1, 2, 3, INSERT(1, 5))
	  AT(2, 4, 5, INSERT(2, 6)) },
	{ "an abort leaves nothing", LEGAL, "",
	  AT(0, 1, 2, TXN(ENOENT, INSERT(1, 5), MISS(2))) AT(0, 3, 4, MISS(1)) },
	{ "a read of an aborted write", ILLEGAL, ONE_KEY,
	  AT(0, 1, 9, TXN(ENOENT, INSERT(1, 5), MISS(2))) AT(1, 3, 4, GET(1, 5)) },
	{ "an abort with an inconsistent view", ILLEGAL, SERIAL,
	  AT(0, 1, 9, TXN(ok, INSERT(1, 5), INSERT(2, 6)))
	  AT(1, 1, 9, TXN(ENOENT, GET(1, 5), MISS(2))) },
	{ "a read of an intermediate value", ILLEGAL, ONE_KEY,
	  AT(0, 1, 9, TXN(ok, INSERT(1, 5), PUT(1, 5, 6))) AT(1, 3, 4, GET(1, 5)) },
	{ "a transaction misses its own write", ILLEGAL, "contradicts itself",
	  AT(0, 1, 2, TXN(ok, INSERT(1, 5), MISS(1) TRY)) },
	{ "a commit despite a failure", ILLEGAL, "call for ENOENT",
	  AT(0, 1, 2, TXN(ok, INSERT(1, 5), MISS(2))) },
	{ "an abort without a cause", ILLEGAL, "call for ok",
	  AT(0, 1, 2, TXN(EEXIST, INSERT(1, 5), INSERT(2, 6))) },

	{ "a vector", LEGAL, "",
	  AT(0, 1, 5, PUSH(1, 7)) AT(1, 2, 4, PUSH(0, 6)) AT(0, 6, 7, POP(1, 7))
	  AT(0, 8, 9, END_OP(size, 1)) AT(1, 8, 9, OP(get, 1, ERANGE) VECTOR) },
	{ "two pushes to one index", ILLEGAL, ONE_KEY,
	  AT(0, 1, 5, PUSH(0, 7)) AT(1, 2, 4, PUSH(0, 6)) },
	{ "a size that is ahead of its element", ILLEGAL, SERIAL,
	  AT(0, 1, 9, PUSH(0, 7)) AT(1, 2, 3, END_OP(size, 1))
	  AT(1, 4, 5, OP(get, 0, ERANGE) VECTOR) },
	{ "a pop that finds a full vector empty", ILLEGAL, "the size of map 2",
	  AT(0, 1, 2, PUSH(0, 7)) AT(0, 3, 4, "'op':'pop','status':'ERANGE'" VECTOR) },

	{ "a scan is no snapshot", LEGAL, "",
	  THREE_KEYS AT(0, 1, 9, SCAN("[1,10],[3,30],[4,40]")) AT(1, 2, 3, DELETE(1, 10))
	  AT(1, 4, 5, DELETE(2, 20)) AT(1, 6, 7, INSERT(4, 40)) },
	{ "a scan skips a key", ILLEGAL, "sees key 2 of map 0 as absent, in a scan",
	  THREE_KEYS AT(0, 1, 9, SCAN("[1,10],[3,30]")) },
	{ "a scan skips a key that is overwritten", ILLEGAL, ONE_KEY,
	  THREE_KEYS AT(0, 1, 9, SCAN("[1,10],[3,30]")) AT(1, 2, 3, PUT(2, 20, 21)) },
	{ "a scan ends early", ILLEGAL, "key 3", THREE_KEYS AT(0, 1, 9, SCAN("[1,10],[2,20]")) },
	{ "a scan is left unfinished", LEGAL, "", THREE_KEYS AT(0, 1, 9, PART("[1,10],[2,20]")) },
	{ "an unfinished scan skips a key", ILLEGAL, "key 3",
	  THREE_KEYS AT(0, 1, 9, PART("[2,20]") ",'reverse':true") },
	{ "a scan revives a key", ILLEGAL, "key 2",
	  THREE_KEYS AT(1, 1, 2, DELETE(2, 20)) AT(0, 3, 9, SCAN("[1,10],[2,20],[3,30]")) },
	{ "a scan repeats a key", ILLEGAL, "repeats key 1",
	  TWO_HASHED AT(0, 1, 9, SCAN("[1,10],[2,20],[1,10]") HASH) },
	{ "a scan out of order", ILLEGAL, "key 1 after 2",
	  THREE_KEYS AT(0, 1, 9, SCAN("[2,20],[1,10],[3,30]")) },
	{ "a reverse scan within bounds", LEGAL, "",
	  THREE_KEYS AT(0, 1, 9, SCAN("[3,30],[2,20]") ",'reverse':true,'from':5,'to':2") },
	{ "a scan out of bounds", ILLEGAL, "key 3 is out of bounds",
	  THREE_KEYS AT(0, 1, 9, SCAN("[2,20],[3,30]") ",'from':2,'to':2") },
	{ "hash order is free", LEGAL, "", TWO_HASHED AT(0, 1, 9, SCAN("[2,20],[1,10]") HASH) },
	{ "a range of a hash map, as a prefix gives", LEGAL, "",
	  TWO_HASHED AT(0, 1, 9, SCAN("[2,20]") HASH ",'from':2,'to':5") },
	{ "a range of a hash map skips a key", ILLEGAL, "key 2",
	  TWO_HASHED AT(0, 1, 9, SCAN("") HASH ",'from':2,'to':5") },
	{ "a range of a hash map holds a stranger", ILLEGAL, "key 1 is out of bounds",
	  TWO_HASHED AT(0, 1, 9, SCAN("[2,20],[1,10]") HASH ",'from':2,'to':5") },
	{ "bounds that cross hold nothing", LEGAL, "",
	  THREE_KEYS AT(0, 1, 9, SCAN("") ",'from':3,'to':1") },
	{ "a key between bounds that cross", ILLEGAL, "key 2 is out of bounds",
	  THREE_KEYS AT(0, 1, 9, SCAN("[2,20]") ",'reverse':true,'from':1,'to':3") },
	{ "a hash scan skips one", ILLEGAL, "key 1", TWO_HASHED AT(0, 1, 9, SCAN("[2,20]") HASH) },
	{ "a floor passes a key that comes and goes", LEGAL, "",
	  THREE_KEYS AT(0, 1, 9, NEAR(floor, 8, 3, 30)) AT(1, 2, 3, INSERT(5, 50)) },
	{ "a floor skips a key", ILLEGAL, "key 3", THREE_KEYS AT(0, 1, 9, NEAR(floor, 8, 2, 20)) },
	{ "a floor above its key", ILLEGAL, "out of bounds",
	  THREE_KEYS AT(0, 1, 9, NEAR(floor, 2, 3, 30)) },
	{ "a ceiling", LEGAL, "",
	  THREE_KEYS AT(0, 1, 2, NEAR(ceil, 2, 2, 20)) AT(0, 3, 4, OP(ceil, 4, ENOENT)) },
	{ "a ceiling is missed", ILLEGAL, "key 3", THREE_KEYS AT(0, 1, 9, OP(ceil, 3, ENOENT)) },
	{ "a ceiling with a wrong value", ILLEGAL, "key 1",
	  THREE_KEYS AT(0, 1, 9, NEAR(ceil, 0, 1, 20)) },

	{ "a snapshot is read in every way after its keys have changed", LEGAL,
	  "7 reads of 1 snapshots",
	  TAKEN AT(1, 10, 11, DELETE(2, 20)) AT(1, 12, 13, INSERT(5, 50)) READ(1, GET(2, 20))
	  READ(1, MISS(5)) READ(1, NEAR(floor, 8, 3, 30)) READ(1, NEAR(ceil, 2, 2, 20))
	  READ(1, OP(expect, 1, ESTALE) ",'expect':9" FOUND(10)) READ(1, COUNT(3))
	  READ(1, SCAN("[1,10],[2,20],[3,30]")) },
	{ "a snapshot that nobody reads", LEGAL, "0 reads of 1 snapshots", TAKEN },
	{ "a read on an earlier line than its taking", LEGAL, "", READ(1, GET(1, 10)) TAKEN },
	{ "snapshots on both sides of a transfer", LEGAL, "",
	  TAKEN MOVE AT(2, 1, 9, TAKE(0)) READ(1, MISS(1)) READ(0, GET(1, 10))
	  READ(1, GET(1, 10) HASH) READ(0, MISS(1) HASH) },
	{ "a snapshot of half a transfer", ILLEGAL, SERIAL,
	  TAKEN MOVE READ(1, GET(1, 10)) READ(1, GET(1, 10) HASH) },
	{ "half a transfer, in what scans pass over", ILLEGAL, SERIAL,
	  TAKEN MOVE READ(1, SCAN("[2,20],[3,30]")) READ(1, SCAN("") HASH) },
	{ "half a transfer, in counts", ILLEGAL, "the count of map",
	  TAKEN MOVE READ(1, COUNT(3)) READ(1, COUNT(1) HASH) },
	{ "a snapshot shows what came after its taking", ILLEGAL,
	  "line 7, from 1 to 9: sees key 1 of map 0 as 11, in the snapshot that line 5 took",
	  TAKEN AT(1, 10, 11, PUT(1, 10, 11)) READ(1, GET(1, 11)) },
	{ "a snapshot shows what went before its taking", ILLEGAL, ONE_KEY,
	  AT(1, 1, 2, INSERT(1, 5)) AT(1, 3, 4, PUT(1, 5, 6)) AT(0, 5, 9, TAKE(1))
	  READ(1, GET(1, 5)) },
	{ "a snapshot's scan is of one instant", ILLEGAL, SERIAL,
	  TAKEN AT(1, 2, 3, DELETE(1, 10)) AT(1, 4, 5, DELETE(2, 20))
	  READ(1, SCAN("[1,10],[3,30]")) },
	{ "a snapshot's scan skips a key that goes later", ILLEGAL, "key 2 of map 0 as absent",
	  TAKEN AT(1, 10, 11, DELETE(2, 20)) READ(1, SCAN("[1,10],[3,30]")) },
	{ "a snapshot's scan has a key that comes later", ILLEGAL, "key 4",
	  TAKEN AT(1, 10, 11, INSERT(4, 40)) READ(1, SCAN("[1,10],[2,20],[3,30],[4,40]")) },
	{ "a snapshot's floor skips a key that goes later", ILLEGAL, "key 3",
	  TAKEN AT(1, 10, 11, DELETE(3, 30)) READ(1, NEAR(floor, 8, 2, 20)) },
	{ "two gets of one snapshot differ", ILLEGAL, DISAGREE,
	  TAKEN AT(1, 2, 3, PUT(1, 10, 11)) READ(1, GET(1, 10)) READ(1, GET(1, 11)) },
	{ "a ceiling passes over what a get finds", ILLEGAL, DISAGREE,
	  TAKEN TWO_WRITES READ(1, GET(4, 40)) READ(1, NEAR(ceil, 4, 5, 50)) },
	{ "two counts of one snapshot differ", ILLEGAL, DISAGREE,
	  TAKEN TWO_WRITES READ(1, COUNT(3)) READ(1, COUNT(4)) },
	{ "a wrong count", ILLEGAL, "line 6 needs the count of map 0 to be 4, but it is 3",
	  TAKEN READ(1, COUNT(4)) },
	{ "a count of nothing", LEGAL, "", TAKEN READ(1, COUNT(0) HASH) },
	{ "a count from after the taking", ILLEGAL, "the count of map 0",
	  TAKEN AT(1, 10, 11, DELETE(2, 20)) READ(1, COUNT(2)) },
	{ "a count that needs the slower write first", LEGAL, "",
	  TAKEN AT(1, 2, 3, INSERT(4, 40)) AT(2, 2, 20, DELETE(1, 10)) READ(1, COUNT(2)) },
	{ "a count that needs writes out of their order", ILLEGAL, "the count of map 0",
	  TAKEN AT(1, 2, 3, INSERT(4, 40)) AT(2, 4, 20, DELETE(1, 10)) READ(1, COUNT(2)) },
	{ "a count of another instant than a get", ILLEGAL, SERIAL,
	  TAKEN TWO_WRITES READ(1, COUNT(5)) READ(1, MISS(4)) },
	{ "two snapshots agree on the order of two writes", LEGAL, "",
	  TAKEN TWO_WRITES AT(3, 1, 9, TAKE(2)) READ(1, GET(4, 40)) READ(1, GET(5, 50))
	  READ(2, MISS(4)) READ(2, GET(5, 50)) },
	{ "two snapshots disagree on it", ILLEGAL, SERIAL,
	  TAKEN TWO_WRITES AT(3, 1, 9, TAKE(2)) READ(1, GET(4, 40)) READ(1, MISS(5))
	  READ(2, MISS(4)) READ(2, GET(5, 50)) },
	{ "a snapshot and plain gets agree on it", LEGAL, "",
	  TAKEN TWO_WRITES AT(3, 2, 3, GET(5, 50)) AT(3, 4, 5, MISS(4)) READ(1, MISS(4))
	  READ(1, GET(5, 50)) },
	{ "a snapshot and plain gets disagree on it", ILLEGAL, SERIAL,
	  TAKEN TWO_WRITES AT(3, 2, 3, GET(5, 50)) AT(3, 4, 5, MISS(4)) READ(1, GET(4, 40))
	  READ(1, MISS(5)) },
	{ "a snapshot of a vector", LEGAL, "",
	  TAKEN AT(1, 2, 3, PUSH(0, 7)) AT(1, 4, 5, POP(0, 7)) READ(1, END_OP(size, 1))
	  READ(1, COUNT(1) VECTOR) READ(1, SCAN("[0,7]") VECTOR) },
	{ "a snapshot's size lacks its element", ILLEGAL, SERIAL,
	  TAKEN AT(1, 2, 3, PUSH(0, 7)) READ(1, END_OP(size, 1)) READ(1, SCAN("") VECTOR) },
	{ "a lost snapshot tells nothing more", LEGAL, "2 reads of",
	  TAKEN READ(1, GET(1, 10)) READ(1, PART("[1,10]")) READ(1, OP(get, 1, ENOTRECOVERABLE))
	  READ(1, OP(ceil, 0, ENOTRECOVERABLE)) },
	{ "what it told before still counts", ILLEGAL, "key 1",
	  TAKEN READ(1, PART("[2,20]")) READ(1, OP(get, 1, ENOTRECOVERABLE)) },
	{ "a live map is lost", MALFORMED, "only a read of a snapshot",
	  AT(0, 1, 2, OP(get, 1, ENOTRECOVERABLE)) },
	{ "a snapshot that is never taken", MALFORMED, "line 6: no line takes snapshot 2",
	  TAKEN READ(2, MISS(7)) },
	{ "a snapshot that is taken twice", MALFORMED, "line 5 has taken snapshot 1 already",
	  TAKEN AT(1, 1, 9, TAKE(1)) },
	{ "a read before its taking returns", MALFORMED, "line 6: the read starts before line 5",
	  TAKEN AT(1, 8, 20, MISS(7) ",'snapshot':1") },
	{ "a write to a snapshot", MALFORMED, "a snapshot has no delete",
	  TAKEN READ(1, DELETE(1, 10)) },
	{ "a transaction on a snapshot", MALFORMED, "a transaction cannot",
	  TAKEN READ(1, TXN(ok, GET(1, 10), GET(2, 20))) },
	{ "one of its operations on a snapshot", MALFORMED, "a transaction cannot",
	  TAKEN AT(0, 10, 11, TXN(ok, GET(1, 10), GET(2, 20) ",'snapshot':1")) },
	{ "a count of a live map", MALFORMED, "is missing", AT(0, 1, 2, COUNT(0)) },
	{ "a count without a number", MALFORMED, "is missing", TAKEN READ(1, "'op':'count'") },
	{ "a count of an unknown map", MALFORMED, "no map 3", TAKEN READ(1, COUNT(0) ",'map':3") },

	{ "spaces and unknown fields", LEGAL, "1 operations",
	  AT(0, 1, 2, " 'note' : { 'a' : [ -1.5, null, '}\\'' ] } , " MISS(1)) },
	{ "a missing field", MALFORMED, "line 2", AT(0, 1, 2, OP(put, 1, ok)) },
	{ "a number too large", MALFORMED, "64 bits", AT(0, 1, 2, MISS(18446744073709551616)) },
	{ "an unknown operation", MALFORMED, "unknown operation", AT(0, 1, 2, OP(take, 1, ok)) },
	{ "an unknown map", MALFORMED, "no map 3", AT(0, 1, 2, MISS(1) ",'map':3") },
	{ "a floor in a hash map", MALFORMED, "floor", AT(0, 1, 2, OP(floor, 1, ENOENT) HASH) },
	{ "time runs backwards", MALFORMED, "returns before", AT(0, 2, 1, MISS(1)) },
	{ "a thread overlaps itself", MALFORMED, "same thread",
	  AT(0, 1, 5, MISS(1)) AT(0, 2, 6, MISS(1)) },
};

#define TTL(time)		",'ttl':" #time
#define UNTIL(time)		",'until':" #time
#define KEEP			",'keep':true"
#define TOLD(time)		",'deadline':" #time
#define TOUCH(key, value)	OP(touch, key, ok) FOUND(value)
#define WAIT(until)		",'wait':" #until
#define WOKEN(key, value)	OP(expect, key, ok) ",'expect':" #value WAIT(20)
#define SLEPT(key, value)	OP(expect, key, ETIMEDOUT) ",'expect':" #value WAIT(20)
#define TAKEN_OFF(end, at, value) "'op':'take_" #end "','status':'ok','at':" #at FOUND(value)
#define NO_ENTRY(name, status)	"'op':'" #name "','status':'" #status "'"
#define BOTH			",'map':3"

/* Key 1 holds 10 until the time 20. */
#define LEASE	AT(9, 0, 0, INSERT(1, 10) UNTIL(20))
/* Its deadline lies between 21 and 25. */
#define LOOSE	AT(9, 1, 5, INSERT(1, 10) TTL(20))
#define PAIR	LEASE AT(9, 0, 0, INSERT(2, 20) UNTIL(20))
#define LATE	"after its deadline"
#define NOT_FULL "no insertion can have found the map full"

/* Maps 0 and 3 have expiry, and maps 1 and 3 evict at two entries. */
static const struct history_case timed_cases[] = {
	{ "an entry expires", LEGAL, "1 entries expired",
	  LEASE AT(0, 18, 19, GET(1, 10) TOLD(20)) AT(0, 21, 22, MISS(1))
	  AT(0, 23, 24, INSERT(1, 11)) AT(0, 90, 91, GET(1, 11) TOLD(18446744073709551615)) },
	{ "calls across a deadline see either side", LEGAL, "",
	  LEASE AT(0, 19, 30, GET(1, 10)) AT(1, 10, 21, MISS(1)) },
	{ "an entry is found late", ILLEGAL, "line 3: it finds what line 2 stored at key 1",
	  LEASE AT(0, 21, 22, GET(1, 10)) },
	{ "a scan finds it late", ILLEGAL, LATE, LEASE AT(0, 21, 22, SCAN("[1,10]")) },
	{ "an entry goes early", ILLEGAL, "the expiry of line 2's entry, from 20 to 20",
	  LEASE AT(0, 18, 19, MISS(1)) AT(0, 21, 22, MISS(1)) },
	{ "a scan misses it early", ILLEGAL, ONE_KEY, LEASE AT(0, 18, 19, SCAN("")) },
	{ "an entry without a deadline goes", ILLEGAL, ONE_KEY, THREE_KEYS AT(0, 8, 9, MISS(1)) },
	{ "a time to live starts within its call", LEGAL, "",
	  LOOSE AT(0, 22, 23, GET(1, 10)) AT(0, 24, 24, MISS(1)) },
	{ "and no sooner", ILLEGAL, ONE_KEY, LOOSE AT(0, 19, 20, MISS(1)) },
	{ "and no later", ILLEGAL, LATE, LOOSE AT(0, 26, 27, GET(1, 10)) },
	{ "an expired entry comes back", ILLEGAL, ONE_KEY,
	  LOOSE AT(0, 21, 22, MISS(1)) AT(1, 23, 24, GET(1, 10)) },
	{ "a deadline that is told is exact", ILLEGAL, ONE_KEY,
	  LOOSE AT(0, 6, 7, GET(1, 10) TOLD(24)) AT(0, 22, 23, MISS(1)) },
	{ "two deadlines of one entry", ILLEGAL, "with another deadline",
	  LOOSE AT(0, 6, 7, GET(1, 10) TOLD(24)) AT(0, 8, 9, GET(1, 10) TOLD(23)) },
	{ "a deadline that has passed deletes", LEGAL, "",
	  THREE_KEYS AT(0, 10, 11, PUT(1, 10, 11) UNTIL(5)) AT(0, 12, 13, MISS(1)) },
	{ "and nobody sees its entry", ILLEGAL, LATE,
	  AT(0, 10, 11, INSERT(1, 11) UNTIL(5)) AT(1, 1, 13, GET(1, 11)) },
	{ "a refresh across the deadline", LEGAL, "",
	  LEASE AT(0, 19, 30, TOUCH(1, 10) UNTIL(50)) AT(1, 22, 23, GET(1, 10))
	  AT(1, 51, 52, MISS(1)) },
	{ "a refresh succeeds after a get has missed", ILLEGAL, ONE_KEY,
	  LEASE AT(0, 19, 30, TOUCH(1, 10) UNTIL(50)) AT(1, 22, 23, MISS(1)) },
	{ "so does an update", ILLEGAL, ONE_KEY,
	  LEASE AT(0, 19, 30, PUT(1, 10, 11)) AT(1, 22, 23, MISS(1)) },
	{ "an update takes effect after the deadline", ILLEGAL, "key 2 of map 0",
	  LEASE AT(0, 19, 30, TXN(ok, PUT(1, 10, 11), INSERT(2, 20))) AT(1, 22, 23, MISS(2)) },
	{ "a refresh is lost", ILLEGAL, ONE_KEY,
	  LEASE AT(0, 5, 6, TOUCH(1, 10) UNTIL(50)) AT(1, 22, 23, MISS(1)) },
	{ "a touch shortens a life in vain", ILLEGAL, "finds what line 3 stored",
	  LEASE AT(0, 5, 6, TOUCH(1, 10) UNTIL(9)) AT(1, 12, 13, GET(1, 10)) },
	{ "either of two refreshes is last", LEGAL, "",
	  LEASE AT(0, 5, 9, TOUCH(1, 10) UNTIL(50)) AT(1, 5, 9, TOUCH(1, 10) UNTIL(30))
	  AT(1, 40, 41, GET(1, 10)) AT(1, 51, 52, MISS(1)) },
	{ "two refreshes of one deadline", ILLEGAL, "",
	  LEASE AT(0, 5, 9, TOUCH(1, 10) UNTIL(50) TOLD(20))
	  AT(1, 5, 9, TOUCH(1, 10) UNTIL(30) TOLD(20)) },
	{ "a refresh is seen and then unseen", ILLEGAL, "",
	  LEASE AT(0, 5, 19, TOUCH(1, 10) UNTIL(50)) AT(1, 6, 7, GET(1, 10) TOLD(50))
	  AT(2, 8, 9, GET(1, 10) TOLD(20)) },
	{ "a write keeps the deadline", LEGAL, "",
	  LEASE AT(0, 5, 6, PUT(1, 10, 11) KEEP TTL(50)) AT(0, 21, 22, INSERT(1, 12) KEEP TTL(50))
	  AT(0, 60, 61, GET(1, 12)) },
	{ "or fails to", ILLEGAL, LATE,
	  LEASE AT(0, 5, 6, PUT(1, 10, 11) KEEP TTL(50)) AT(0, 21, 22, GET(1, 11)) },
	{ "a batch whose last write precedes a deadline", ILLEGAL, ONE_KEY,
	  LEASE AT(0, 5, 40, INSERT(2, 20)) AT(0, 5, 40, PUT(1, 10, 11)) AT(1, 30, 31, MISS(2)) },
	{ "a transaction on each side of a deadline", LEGAL, "",
	  PAIR AT(0, 15, 25, TXN(ok, GET(1, 10), GET(2, 20)))
	  AT(1, 15, 25, TXN(ok, MISS(1) TRY, MISS(2) TRY)) },
	{ "one on both sides", ILLEGAL, "key 2 of map 0",
	  LEASE AT(9, 0, 0, INSERT(2, 20) UNTIL(22))
	  AT(0, 15, 25, TXN(ok, GET(1, 10), MISS(2) TRY)) },
	{ "one on both sides of a shared deadline", ILLEGAL, "key 2 of map 0",
	  PAIR AT(0, 15, 25, TXN(ok, GET(1, 10), MISS(2) TRY)) },
	{ "a transaction sees its own expired write", LEGAL, "",
	  AT(0, 10, 11, TXN(ok, INSERT(1, 10) UNTIL(5), GET(1, 10) TOLD(5))) },
	{ "or does not", ILLEGAL, "contradicts itself",
	  AT(0, 10, 11, TXN(ok, INSERT(1, 10) UNTIL(5), MISS(1) TRY)) },
	{ "or sees another deadline", ILLEGAL, "on the deadline of key 1",
	  AT(0, 10, 11, TXN(ok, INSERT(1, 10) TTL(5), GET(1, 10) TOLD(17))) },
	{ "an aborted refresh counts", ILLEGAL, LATE,
	  LEASE AT(0, 5, 6, TXN(ENOENT, TOUCH(1, 10), MISS(2))) AT(0, 21, 22, GET(1, 10)) },
	{ "a snapshot outlasts a deadline", LEGAL, "",
	  LEASE AT(0, 1, 9, TAKE(1)) READ(1, GET(1, 10) TOLD(20)) },
	{ "or does not", ILLEGAL, ONE_KEY, LEASE AT(0, 1, 9, TAKE(1)) READ(1, MISS(1)) },
	{ "a snapshot shows an expired entry", ILLEGAL, LATE,
	  LEASE AT(0, 21, 29, TAKE(1)) READ(1, GET(1, 10)) },
	{ "a snapshot on both sides of a deadline", ILLEGAL, "key 1 of map 0",
	  PAIR AT(0, 15, 25, TAKE(1)) READ(1, SCAN("[2,20]")) },
	{ "a snapshot may count what has expired", LEGAL, "",
	  PAIR AT(0, 21, 29, TAKE(1)) READ(1, SCAN("")) READ(1, COUNT(2)) },
	{ "but must count the rest", ILLEGAL, "the count of map 0",
	  PAIR AT(0, 1, 9, TAKE(1)) READ(1, COUNT(1)) },
	{ "a time on a map without expiry", MALFORMED, "no expiry",
	  AT(0, 1, 2, INSERT(1, 5) TTL(5) HASH) },
	{ "two times on a write", MALFORMED, "beside", AT(0, 1, 2, INSERT(1, 5) TTL(5) UNTIL(5)) },

	{ "a full map evicts", LEGAL, "at least 1 evicted",
	  TWO_HASHED AT(0, 1, 2, INSERT(3, 30) HASH) AT(0, 3, 4, MISS(1) HASH) },
	{ "an evicted entry comes back", ILLEGAL, "the loss of line 2's entry",
	  TWO_HASHED AT(0, 1, 9, INSERT(3, 30) HASH) AT(1, 3, 4, MISS(1) HASH)
	  AT(2, 2, 5, GET(2, 20) HASH) AT(1, 5, 6, GET(1, 10) HASH) },
	{ "two go for one", ILLEGAL, "more than the insertions explain",
	  TWO_HASHED AT(0, 1, 2, INSERT(3, 30) HASH) AT(0, 3, 4, SCAN("[3,30]") HASH) },
	{ "one goes with no insertion", ILLEGAL, NOT_FULL, TWO_HASHED AT(0, 3, 4, MISS(1) HASH) },
	{ "one goes while there is room", ILLEGAL, NOT_FULL,
	  AT(0, 1, 2, INSERT(1, 10) HASH) AT(0, 3, 4, INSERT(2, 20) HASH)
	  AT(0, 5, 6, MISS(1) HASH) },
	{ "one goes after the insertion", ILLEGAL, NOT_FULL,
	  TWO_HASHED AT(0, 1, 2, INSERT(3, 30) HASH) AT(0, 3, 4, GET(1, 10) HASH)
	  AT(0, 5, 6, MISS(1) HASH) },
	{ "an insertion in flight holds a place", LEGAL, "",
	  AT(0, 1, 2, INSERT(1, 10) HASH) AT(0, 3, 8, INSERT(2, 20) HASH)
	  AT(1, 3, 8, OP(insert, 2, EEXIST) VALUE(21) FOUND(20) HASH) AT(0, 9, 9, MISS(1) HASH) },
	{ "so does a delete", LEGAL, "",
	  TWO_HASHED AT(0, 1, 8, DELETE(2, 20) HASH) AT(1, 2, 3, MISS(2) HASH)
	  AT(1, 4, 5, INSERT(3, 30) HASH) AT(1, 6, 7, MISS(1) HASH) },
	{ "and a transaction that aborts before its insertion", LEGAL, "",
	  TWO_HASHED AT(0, 1, 2, TXN(ENOENT, GET(2, 20) HASH, MISS(7)) ",'skipped':1")
	  AT(0, 3, 4, MISS(1) HASH) },
	{ "an expired entry holds none", ILLEGAL, NOT_FULL,
	  AT(0, 1, 2, INSERT(1, 10) UNTIL(5) BOTH) AT(0, 3, 4, INSERT(2, 20) BOTH)
	  AT(0, 6, 7, INSERT(3, 30) BOTH) AT(0, 8, 9, MISS(2) BOTH) },
	{ "a snapshot counts an eviction", LEGAL, "",
	  TWO_HASHED AT(0, 1, 2, INSERT(3, 30) HASH) AT(0, 3, 4, TAKE(1)) READ(1, COUNT(2) HASH) },

	{ "a wait returns the change", LEGAL, "1 waits",
	  THREE_KEYS AT(0, 1, 9, WOKEN(1, 10) FOUND(11)) AT(1, 5, 6, PUT(1, 10, 11)) },
	{ "a wait returns at the deadline of its key", LEGAL, "",
	  LEASE AT(0, 1, 21, WOKEN(1, 10)) },
	{ "or before", ILLEGAL, ONE_KEY, LEASE AT(0, 1, 19, WOKEN(1, 10)) },
	{ "a wait returns with no change", ILLEGAL, "calls for sleep",
	  THREE_KEYS AT(0, 1, 9, WOKEN(1, 10) FOUND(10)) },
	{ "a wait misses a change that is undone", LEGAL, "",
	  AT(0, 1, 20, OP(expect_absent, 1, ETIMEDOUT) WAIT(20)) AT(1, 3, 4, INSERT(1, 5))
	  AT(1, 5, 6, DELETE(1, 5)) },
	{ "a wait sleeps on what the key never held", ILLEGAL, ONE_KEY,
	  THREE_KEYS AT(0, 1, 20, SLEPT(1, 9)) },
	{ "a wait times out early", ILLEGAL, "before its deadline",
	  THREE_KEYS AT(0, 1, 19, SLEPT(1, 10)) },
	{ "a wait for a vector to grow", LEGAL, "",
	  AT(0, 1, 9, OP(expect_absent, 0, ok) FOUND(5) WAIT(20) VECTOR) AT(1, 2, 3, PUSH(0, 5)) },
	{ "takes from both ends", LEGAL, "",
	  THREE_KEYS AT(0, 1, 2, TAKEN_OFF(first, 1, 10))
	  AT(0, 3, 4, TAKEN_OFF(last, 3, 30) WAIT(20))
	  AT(0, 5, 6, TXN(ok, MISS(1) TRY, DELETE(2, 20)))
	  AT(0, 7, 8, NO_ENTRY(take_last, ENOENT)) },
	{ "an entry goes to two takers", ILLEGAL, "another write has replaced it",
	  THREE_KEYS AT(0, 1, 9, TAKEN_OFF(first, 1, 10)) AT(1, 1, 9, TAKEN_OFF(first, 1, 10)) },
	{ "a take passes over an entry", ILLEGAL, "key 3 of map 0",
	  THREE_KEYS AT(0, 1, 9, TAKEN_OFF(last, 2, 20)) },
	{ "but may if another takes that", LEGAL, "",
	  THREE_KEYS AT(0, 1, 9, TAKEN_OFF(last, 2, 20)) AT(1, 8, 12, TAKEN_OFF(last, 3, 30)) },
	{ "a take of an expired entry", ILLEGAL, LATE,
	  LEASE AT(0, 21, 22, TAKEN_OFF(first, 1, 10)) },
	{ "a take times out beside an entry", ILLEGAL, ONE_KEY,
	  THREE_KEYS AT(0, 1, 20, NO_ENTRY(take_first, ETIMEDOUT) WAIT(20)) },
	{ "so does a pop", ILLEGAL, "the size of map 2",
	  AT(1, 0, 0, PUSH(0, 5)) AT(0, 1, 20, NO_ENTRY(pop, ETIMEDOUT) WAIT(20) VECTOR) },
	{ "a take gives up without a time-out", ILLEGAL, "calls for sleep",
	  AT(0, 1, 2, NO_ENTRY(take_first, ENOENT) WAIT(20)) },
	{ "an interrupted take has taken", ILLEGAL, ONE_KEY,
	  THREE_KEYS AT(0, 1, 2, NO_ENTRY(take_first, EINTR) WAIT(20)) AT(0, 3, 4, MISS(1)) },
	{ "a get that waits", MALFORMED, "cannot wait", AT(0, 1, 2, MISS(1) WAIT(20)) },
	{ "a take in a transaction", MALFORMED, "take or wait",
	  THREE_KEYS AT(0, 1, 2, TXN(ok, GET(1, 10), TAKEN_OFF(first, 1, 10))) },
};

static char *whole_history(const char *header, const char *calls, int missing)
{
	int count = missing;
	char *text;

	for (const char *c = calls; *c; c++)
		count += *c == '\n';
	if (asprintf(&text, "%s%s{'end':%d}", header, calls, count) < 0)
		abort();
	for (char *c = text; (c = strchr(c, '\''));)
		*c = '"';
	return text;
}

static void test_damage(void)
{
	char *text = whole_history(HEADER, THREE_KEYS, 1);
	bool refused = true;

	test_result(judged(text, MALFORMED, "not 4"), "a lost line");
	free(text);
	text = whole_history(HEADER, AT(0, 1, 2, TXN(ok, INSERT(1, 5), MISS(2) TRY))
			     AT(0, 3, 4, SCAN("[1,5]")), 0);
	for (size_t len = strlen(text); refused && --len;) {
		text[len] = '\0';
		refused = judged(text, MALFORMED, "");
	}
	test_result(refused, "a file cut short at any byte");
	free(text);
}

static void test_case(const char *header, const struct history_case *c)
{
	char *text = whole_history(header, c->calls, 0);

	test_result(judged(text, c->verdict, c->words), c->name);
	free(text);
}

void test_cases(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		test_case(HEADER, &cases[i]);
	for (size_t i = 0; i < ARRAY_SIZE(timed_cases); i++)
		test_case(TIMED_HEADER, &timed_cases[i]);
	test_damage();
}
