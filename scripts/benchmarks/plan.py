# SPDX-License-Identifier: GPL-2.0
"""What the benchmarks run. A part is a list of runs with a name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Run:
    """One interleaved comparison. `options` are those of the setting's program."""

    subjects: str
    options: str
    slice_ms: int = 32
    rounds: int = 5
    setting: str = "native"
    kernel: str = "default"


MAIN = "cf-tree,cf-skiplist,skip-tree,cf-hash,wf-hash"
PEERS = "bronson,ellen,skiplist,feldman,tbb,libcuckoo,liburcu"
ORDERED_PEERS = "bronson,ellen,skiplist"
FELDMAN = "feldman,feldman:identity"
BPF_HASHES = "bpf,bpf:no-prealloc"
HASH_PEERS = "tbb,tbb:identity,libcuckoo,libcuckoo:identity,liburcu,liburcu:identity"
UNSIZED = "cf-hash:unsized,wf-hash:unsized"
CUCKOO = "libcuckoo,libcuckoo:identity"
CUCKOO_UNSIZED = "libcuckoo:unsized,libcuckoo:identity:unsized"
KEY_HASH_PEERS = "tbb,libcuckoo"
ORDERED_MAPS = f"skip-tree,cf-tree,cf-skiplist,{ORDERED_PEERS}"
HASH_MAPS = f"cf-hash,wf-hash,{HASH_PEERS},{FELDMAN}"
CORE = ",".join(f"{name},{name}:plain,{name}:used,{name}:bare"
                for name in ("cf-tree", "skip-tree", "cf-hash"))
EVERY_Q = ",".join(f"skip-tree:q=1/{odds}" for odds in (8, 16, 32, 64))
EVERY_MODE = ",".join([
    *(name + mode for name in ("cf-tree", "cf-skiplist", "cf-skiplist-locked", "cf-hash")
      for mode in ("", ":inline", ":no-removal")), "cf-skiplist:non-adapting"])

# Every part gives maps of 1M keys and more the same slice, with time to refill the caches.
LARGE_SLICE_MS = 160

# The transactions of chapter 7 of Pierre LaBorde's "Practical Dynamic Transactional Data
# Structures". `harris-list` holds too few keys for the range of 10,000 that it has there.
LABORDE = "--group 1-7 --strict"
LIST_RANGE = 4000


def large(subjects: str, options: str, rounds: int = 5, size: str = "1M") -> Run:
    return Run(subjects, f"--size {size} {options}", LARGE_SLICE_MS, rounds)


def headline(subjects: str, options: str = "", update: int = 20, threads: str = "1,2") -> list[Run]:
    """The workload of the native targets, with the rounds to outvote a shared machine's noise."""
    options = f"--threads {threads} --update {update} {options}"
    return [Run(subjects, f"--size 64K {options}", 48, 21), large(subjects, options, 9)]


def both_layouts(peers: str) -> str:
    return ",".join(f"{name},{name}:embedded" for name in peers.split(","))


def key_runs(others: str, peers: str) -> list[Run]:
    """Both sets of byte keys. The C++ `peers` have two ways to hold a path."""
    return [large(f"{others},{peers}", "--threads 1,2 --keys random", 9),
            large(f"{others},{both_layouts(peers)}", "--threads 1,2 --keys paths", 9)]


def both_defaults(*variants: str) -> str:
    return ",".join(name + variant for name in ("ordered", "hash") for variant in variants)


def boosting_runs(inserts: int, deletes: int) -> list[Run]:
    """Each container starts at the size at which this mix holds it."""
    def beside_boosting(names: str, keys: int, values: str) -> Run:
        size = keys * inserts // (inserts + deletes)
        return Run(",".join(f"{name},{name}:boosted" for name in names.split(",")),
                   f"{LABORDE} --update {inserts}/{deletes} --size {size} --range {keys} "
                   f"--values {values} --threads 1,2")

    return [beside_boosting("harris-list", LIST_RANGE, "none"),
            beside_boosting("fraser-skiplist,mdlist,howley-tree", 1_000_000, "none"),
            beside_boosting("mdlist", 1_000_000, "inline"),
            beside_boosting("five", 5 * LIST_RANGE, "inline")]


def xdp_runs(kernel: str, hashes: str) -> list[Run]:
    return [*(Run(f"hash,{hashes}", workload, 45, 24, "xdp", kernel)
              for workload in ("get", "get16", "add")),
            Run("ordered,lpm", "range", 45, 24, "xdp", kernel)]


# What docs/performance.md needs. No case is in two of these, but for the plain map beside which
# a feature is measured: a ratio holds only between subjects that took turns.
DEFAULT_PARTS: dict[str, list[Run]] = {
    "ordered": headline(ORDERED_MAPS),
    "hash": headline(f"wf-hash:sized,{HASH_MAPS}"),
    "small": [Run(maps, "--size 64,4K --threads 2", rounds=9)
              for maps in (ORDERED_MAPS, HASH_MAPS)],
    "large": [large(f"skip-tree,cf-hash,wf-hash,{CUCKOO}", "--threads 2", size="10000000")],
    "types": [large(f"cf-skiplist-locked,{UNSIZED},skip-tree:random,fraser-skiplist,mdlist,"
                    "howley-tree,vector", "--threads 1,2"),
              Run("harris-list", f"--size {LIST_RANGE // 2} --threads 1,2")],
    "scattered": headline(",".join(f"{name}:scattered" for name in
                                   ("cf-hash", "wf-hash:sized", "tbb", "libcuckoo", "feldman"))),
    "hash-update": headline(f"cf-hash,{CUCKOO}", update=100, threads="2"),
    "hash-grow": [Run(f"cf-hash,{CUCKOO},cf-hash:unsized,{CUCKOO_UNSIZED}",
                      "--size 1M --workload load --threads 2", rounds=9)],
    "wide": [Run(f"{MAIN},cf-skiplist:no-removal,bronson,skiplist,libcuckoo",
                 f"--size {size} --range {2000 * size} --workload churn --update 20,100 "
                 "--threads 2")
             for size in (64, 65536)],
    "resize": [Run("cf-hash,wf-hash,liburcu,libcuckoo", "--size 1M --workload resize")],
    "prefetch": [large("hash:batch,hash:singly", "--threads 1,2 --update 0 --group 256", 9,
                       "10000000")],
    "txn": headline("ordered,ordered:singly,ordered:mutex,itm,itm-global,lmdb", "--group 4"),
    "txn-hash": headline("hash,hash:singly", "--group 4"),
    "txn-read": headline("ordered,ordered:singly,hash,hash:singly", "--group 4", 0),
    "txn-hot": [Run("ordered,ordered:singly,hash,hash:singly",
                    "--workload hot --group 4 --update 0 --threads 1,2", 48, 49)],
    "thesis": [run for mix in ((15, 5), (33, 33), (50, 50)) for run in boosting_runs(*mix)],
    "stamped": headline("ordered:stamped,ordered,hash:stamped,hash"),
    "kernel": [
        # Their lookups are over too soon for five rounds to outvote the noise.
        Run("cf-hash,rhashtable,rhashtable:multiply", "size=1048576", rounds=21, setting="kernel"),
        Run("skip-tree,maple,rbtree", "size=1048576", setting="kernel"),
        Run(f"{MAIN},rhashtable,maple,xarray,rbtree", "size=65536", setting="kernel"),
        Run("cf-hash,skip-tree,maple,xarray", "size=65536 dense=1", setting="kernel"),
    ],
    "k-threads": [Run("skip-tree,maple", "size=1048576 threads=2 reads=524288", setting="kernel")],
    "ioctl": [Run(f"hash,ordered,{BPF_HASHES}", "65536 integers", 24, 45, "ioctl")],
    "str-hash": key_runs("cf-hash,cf-hash:unsized,wf-hash", KEY_HASH_PEERS),
    "str-ordered": key_runs("skip-tree,lmdb", ORDERED_PEERS),
    "str-ioctl": [Run(f"hash,{BPF_HASHES}", "65536 random", 24, 45, "ioctl")],
    "snap-scan": [large(both_defaults(":snapshot", ""), f"--workload scan --keys {keys}", rounds)
                  for keys, rounds in (("integers", 9), ("random", 5))],
    "snap-write": [large(both_defaults(":saving", ":saved", ""), "--threads 1,2", 7)],
    "snap-take": [Run(both_defaults(":saving"), "--size 10,10000000 --update 0", 1, 25),
                  *(large(both_defaults(":saving"), f"--update 100 --keys {keys}")
                    for keys in ("integers", "random"))],
    "ttl": [large(both_defaults(":expiry", ":brief", ""), "--threads 1,2", 9),
            large(both_defaults(":expiry", ""), "--threads 1,2 --update 0"),
            large(both_defaults(":expiry:put", ":put"), "--threads 1,2 --range 1M --update 20/0"),
            Run(both_defaults(":expiry"), "--workload reap --size 1000,1M --due 1000", rounds=9),
            Run(both_defaults(":expiry"), "--workload reap --size 1M")],
    "evict": [Run(both_defaults(":evict") + ",lru",
                  f"--size 100000 --range 1000000 --threads 1,2 --workload {workload} "
                  f"--skew {skew}")
              for workload, skew in (("cache", 0.99), ("cache", 0.7), ("moving", 0.99))],
    "wake": [Run(both_defaults(":wait") + ",ordered:take,hash:poll,pipes", cpus, 64, 25, "wake")
             for cpus in ("1", "2")],
    "xdp": xdp_runs("default", BPF_HASHES),
    "xdp-newest": xdp_runs("newest", f"{BPF_HASHES},bpf:rhash"),
}

# These run only by name.
OTHER_PARTS: dict[str, list[Run]] = {
    "modes": [large(EVERY_MODE, "--threads 1,2")],
    "random": [Run(f"skip-tree,{EVERY_Q}", "--size 64K --threads 1,2", rounds=9),
               large(f"skip-tree,{EVERY_Q}", "--threads 1,2")],
    "core": [Run(CORE, "--size 64K", 20, 69), large(CORE, "", 13)],
    "sweep": [Run(f"{MAIN},{PEERS}", "--size 64,4K,64K --update 0,20,100 --threads 1,2,4", 20),
              large(f"{MAIN},{PEERS}", "--update 0,20,100 --threads 2")],
    "skewed": [large(f"{MAIN},bronson,skiplist,feldman,libcuckoo",
                     "--threads 2 --workload uniform,zipf")],
    "boxed": [large(MAIN, "--threads 2 --values boxed")],
    "load": [Run(f"{MAIN},{UNSIZED}", "--size 1M --workload load,ascending")],
    "grow": [Run(f"{MAIN},{UNSIZED},bronson,skiplist,libcuckoo",
                 "--size 500000 --workload grow,shrink --threads 2")],
    "scan": [Run("skip-tree,cf-tree,cf-skiplist,skiplist,bronson",
                 "--size 180000 --range 200000 --update 9/1 --threads 1,2"),
             Run("skip-tree,cf-tree,cf-skiplist,skiplist",
                 "--size 180000 --range 200000 --update 9/1 --threads 1,2 --workload scan")],
    "announce": [Run("howley-tree,howley-tree:unannounced,howley-tree:eager",
                     f"{LABORDE} --update 33/33 --size 5 --range 10 --threads 2,4", 64, 7)],
}

PARTS = DEFAULT_PARTS | OTHER_PARTS
