# SPDX-License-Identifier: GPL-2.0
"""The ratios that docs/performance.md shows: the targets, and the cases that they leave out."""

from dataclasses import dataclass

from benchmarks.plan import (BPF_HASHES, CUCKOO, CUCKOO_UNSIZED, FELDMAN, HASH_PEERS,
                             KEY_HASH_PEERS, ORDERED_PEERS, both_defaults, both_layouts)
from benchmarks.ratios import Ratio


@dataclass(frozen=True)
class Target:
    id: str
    goal: float
    ratio: Ratio
    unit: str = "M/s"


SMALL, LARGE = "65536", "1048576"
MIXED, GETS = "10/10/80", "0/0/100"
RHASHTABLES = "rhashtable,rhashtable:multiply"
NEWEST_HASHES = f"{BPF_HASHES},bpf:rhash"

KEY_APART = "A byte key lies in memory of its own, which costs a lookup one more cache miss."
SIPHASH = "cfds hashes byte keys with SipHash, which resists chosen keys, and BPF with jhash."
IN_PLACE = "BPF adds to a value in place, while cfds runs a whole update."
RADIX = "The XArray indexes its nodes by the bits of a key, and neither hashes nor searches."
NOTES = ("A transaction notes what it reads and checks it again. It also prefetches its keys, "
         "which pays only on a map that exceeds the caches.")
BOXED = "An entry with a deadline is an allocation of its own, which costs one more cache miss."
SAVING = "A write looks its key up in each open snapshot, and the first one saves a copy there."
MERGING = "A scan of a snapshot reads both the saved keys and the live map."


def in_kernel(phase: str, size: str = LARGE, dense: bool = False) -> dict[str, str]:
    return {"workload": phase, "size": size, "range": str(2 * int(size) if dense else 2**64)}


TARGETS = (
    Target("ordered", 5, Ratio("ordered", "skip-tree", ORDERED_PEERS,
                               "`ordered` / the best ordered map of libcds")),
    Target("tree", 2.2, Ratio("ordered", "cf-tree", "bronson",
                              "`cf-tree` / Bronson's tree in libcds")),
    Target("skiplist", 2.5, Ratio("ordered", "cf-skiplist", "skiplist",
                                  "`cf-skiplist` / the skip list of libcds")),
    Target("hash", 1.5, Ratio("hash", "cf-hash", HASH_PEERS,
                              "`hash` / the best of TBB, libcuckoo and liburcu")),
    Target("hash-update", 1.3, Ratio("hash-update", "cf-hash", CUCKOO,
                                     "`hash` / libcuckoo, with only updates, on 2 threads")),
    Target("hash-grow", 1.1, Ratio("hash-grow", "cf-hash", CUCKOO,
                                   "Filling `hash` / libcuckoo to 1M keys, both sized, 2 threads")),
    Target("hash-grow:unsized", 1.1, Ratio("hash-grow", "cf-hash:unsized", CUCKOO_UNSIZED,
                                           "The same with neither sized")),
    Target("waitfree", 1.2, Ratio("hash", "wf-hash:sized", FELDMAN,
                                  "`wf-hash` / Feldman's map in libcds, both with a sized head")),
    Target("prefetch", 2, Ratio("prefetch", "hash:batch", "hash:singly",
                                "Gets in batches of 256 / singly, on a `hash` of 10M keys")),
    Target("str-ordered", 2.5, Ratio(
        "str-ordered", "ordered", f"lmdb,{both_layouts(ORDERED_PEERS)}",
        "`ordered` / the best of libcds and LMDB, with 1M byte keys", why=KEY_APART)),
    Target("str-hash", 1.3, Ratio(
        "str-hash", "hash", both_layouts(KEY_HASH_PEERS),
        "`hash` / the better of TBB and libcuckoo, with 1M byte keys", why=KEY_APART)),
    Target("txn", 3, Ratio(
        "txn", "ordered", "itm,itm-global",
        "Transactions of 4 operations on `ordered` / on an AVL tree under libitm, 2 threads",
        {"threads": "2"})),
    Target("txn-cost", 0.75, Ratio("txn", "ordered", "ordered:singly",
                                   "4 operations on `ordered` in a transaction / singly")),
    Target("txn-hash", 0.6, Ratio("txn-hash", "hash", "hash:singly", "The same on `hash`")),
    Target("txn-read", 0.8, Ratio("txn-read", "ordered,hash", "{}:singly",
                                  "4 gets in a transaction / singly, on both types")),
    Target("txn-hot", 1.7, Ratio(
        "txn-hot", "ordered,hash", "{}", "Transactions that read the same 4 keys, 2 threads / 1",
        versus=("threads", "2", "1"))),
    Target("txn-boost", 1.1, Ratio(
        "thesis", "harris-list,fraser-skiplist,mdlist,howley-tree,five", "{}:boosted",
        "Transactions on the reference structures / a lock for each key and an undo log, "
        "in [other mixes](benchmarks.md#transactions)")),
    Target("stamped", 0.9, Ratio("stamped", both_defaults(":stamped"), "{}",
                                 "Single operations on a map that keeps stamps / on another")),
    Target("snap-scan", 0.6, Ratio(
        "snap-scan", both_defaults(":snapshot"), "{}",
        "One thread's scan of a snapshot / of its map, 1M keys, a tenth changed; the worse type",
        {"keys": "integers"}, worst=True, why=MERGING)),
    Target("snap-write", 0.6, Ratio(
        "snap-write", both_defaults(":saving"), "{}",
        "1M keys with a new snapshot open / with none; the worse type", worst=True, why=SAVING)),
    Target("ttl", 0.45, Ratio("ttl", "hash:expiry", "hash",
                              "`hash` with expiry / without, 1M keys", {"mix": MIXED}, why=BOXED)),
    Target("evict", 0.98, Ratio(
        "evict", both_defaults(":evict"), "lru",
        "Hits of a cache / of exact LRU, with room for a tenth of Zipfian keys; the worse type",
        {"workload": "cache", "skew": "0.99"}, worst=True, metric="hits"), "%"),
    Target("k-hash", 1.3, Ratio("kernel", "hash", RHASHTABLES,
                                "Lookups in `hash` / rhashtable, 1M keys", in_kernel("lookup"))),
    Target("k-lookup", 1.3, Ratio(
        "kernel", "ordered", "maple,rbtree",
        "Lookups in `ordered` / the better of the maple tree and rbtree, 1M keys",
        in_kernel("lookup"))),
    Target("k-insert", 2, Ratio("kernel", "ordered", "maple",
                                "Inserts in `ordered` / the maple tree, 1M keys",
                                in_kernel("insert"))),
    Target("k-threads", 4, Ratio("k-threads", "ordered", "maple",
                                 "`ordered` / the maple tree, 1M keys, 20% updates, 2 threads",
                                 in_kernel("mixed"))),
    Target("ioctl", 1.3, Ratio("ioctl", "hash", BPF_HASHES,
                               "One get in `hash` by ioctl / in a BPF hash map by `bpf()`",
                               {"workload": "get"})),
    Target("str-ioctl", 1.2, Ratio("str-ioctl", "hash", BPF_HASHES,
                                   "The same with keys of 16 bytes", {"workload": "get"},
                                   why=SIPHASH)),
    Target("batch", 2, Ratio("ioctl", "hash", BPF_HASHES,
                             "Batches of 256 puts in `hash` / in a BPF hash map",
                             {"workload": "batch-put"})),
    Target("txn-ioctl", 1.5, Ratio("ioctl", "hash", "hash",
                                   "4 gets in one transaction's ioctl / in 4 ioctls",
                                   versus=("workload", "txn-get", "get"))),
    Target("wake", 0.6, Ratio(
        "wake", both_defaults(":wait"), "pipes",
        "Round trips between two processes through waits / two pipes; the worse type",
        worst=True), "K/s"),
    Target("bpf-get", 1, Ratio("xdp", "hash", BPF_HASHES,
                               "An XDP program's get in `hash` / in a BPF hash map",
                               {"workload": "get"})),
    Target("bpf-range", 2, Ratio("xdp", "ordered", "lpm",
                                 "Its floor over IPv4 ranges in `ordered` / BPF's LPM trie",
                                 {"workload": "range"})),
)

BESIDE_OTHERS = (
    Ratio("scattered", "hash:scattered", "tbb:scattered,libcuckoo:scattered,feldman:scattered",
          "hash / the best peer, keys spread over 64 bits"),
    Ratio("wide", "hash", "libcuckoo", "hash / libcuckoo, only updates of ever new keys",
          {"mix": "50/50/0"}),
    Ratio("resize", "hash", "liburcu,libcuckoo",
          "hash / the best peer, speed of the p99.9 insert while growing", metric="p999"),
    *(Ratio("kernel", name, "xarray", f"{name} / XArray, {phase}s of 64K dense keys",
            in_kernel(phase, SMALL, dense=True), why=RADIX)
      for name in ("hash", "ordered") for phase in ("lookup", "insert")),
    Ratio("kernel", "ordered", "rbtree", "ordered / rbtree, inserts of 64K keys",
          in_kernel("insert", SMALL),
          why="Our time to fill a map in the kernel includes a few grace periods."),
    Ratio("str-ioctl", "hash", BPF_HASHES, "hash / BPF hash map, batches of puts, 16-byte keys",
          {"workload": "batch-put"}, why=SIPHASH),
    Ratio("xdp", "hash", BPF_HASHES, "hash / BPF hash map, XDP get of a 16-byte key",
          {"workload": "get16"}, why=SIPHASH),
    Ratio("xdp", "hash", BPF_HASHES, "hash / BPF hash map, XDP add", {"workload": "add"},
          why=IN_PLACE),
    *(Ratio("xdp-newest", "hash", NEWEST_HASHES, f"hash / the best BPF hash map, XDP {what}",
            {"workload": workload}, why=why)
      for workload, what, why in (("get", "get", ""), ("get16", "get of a 16-byte key", SIPHASH),
                                  ("add", "add", IN_PLACE))),
    Ratio("xdp-newest", "ordered", "lpm", "ordered / LPM trie, XDP floor", {"workload": "range"}),
)

TRANSACTIONS = (
    Ratio("txn", "ordered", "ordered:mutex", "ordered / the same map under a mutex, 1 thread",
          {"threads": "1"}, why="A mutex that no other thread wants costs very little."),
    Ratio("txn", "ordered", "ordered:mutex", "ordered / the same map under a mutex, 2 threads",
          {"threads": "2"}),
    Ratio("txn", "ordered", "lmdb", "ordered / LMDB"),
    *(Ratio(part, name, "{}:singly", f"{name} / its operations singly, {what}, {keys} keys",
            {"size": size}, why=NOTES)
      for keys, size in (("64K", SMALL), ("1M", LARGE))
      for part, name, what in (("txn", "ordered", "20% updates"), ("txn-read", "ordered", "gets"),
                               ("txn-hash", "hash", "20% updates"), ("txn-read", "hash", "gets"))),
    Ratio("txn-hot", "ordered,hash", "{}:singly",
          "both types / their operations singly, gets of the same 4 keys", why=NOTES),
)

FEATURES = (
    Ratio("snap-scan", both_defaults(":snapshot"), "{}", "scanning a snapshot / the map, byte keys",
          {"keys": "random"}, worst=True, why=MERGING),
    Ratio("snap-write", both_defaults(":saved"), "{}",
          "with a snapshot that has saved every key / with none", worst=True, why=SAVING),
    Ratio("ttl", "ordered:expiry", "{}", "ordered with expiry / without", {"mix": MIXED},
          why=BOXED),
    Ratio("ttl", both_defaults(":expiry"), "{}", "gets with expiry / without", {"mix": GETS},
          worst=True, why=BOXED),
    Ratio("ttl", both_defaults(":brief"), "{}",
          "new entries expire after 10 ms / are deleted, with no expiry", worst=True, why=BOXED),
    Ratio("ttl", both_defaults(":expiry:put"), "{}:put",
          "every update extends a deadline / no expiry", worst=True,
          why="A write that extends a deadline runs as a small transaction."),
    *(Ratio("evict", both_defaults(":evict"), "lru", f"hits of a cache / of exact LRU, {what}",
            where, worst=True, metric="hits")
      for what, where in (("less skew", {"skew": "0.7"}),
                          ("hot keys that move", {"workload": "moving"}))),
    Ratio("evict", both_defaults(":evict"), "lru", "requests to a cache / to exact LRU", worst=True,
          why="The LRU cache indexes an array, so it neither hashes nor allocates."),
    Ratio("wake", "ordered:take", "pipes", "round trips through takes / two pipes"),
    Ratio("wake", "hash:poll", "pipes", "round trips through poll() / two pipes",
          why="A message through `poll()` takes four system calls, and through a pipe two."),
)

# The most bytes for an entry with an integer key, at 1M keys.
MEMORY_GOALS = {"ordered": 32, "hash": 40, "hash:unsized": 40, "wf-hash": 96, "wf-hash:unsized": 96,
                "cf-tree": 96, "cf-skiplist": 96, "cf-skiplist-locked": 96}


def key_memory_goal(key_len: float) -> float:
    """The most bytes for an entry with a byte key."""
    return 1.25 * key_len + 64
