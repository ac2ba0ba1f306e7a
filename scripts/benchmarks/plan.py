# SPDX-License-Identifier: GPL-2.0
"""What `make bench` runs, and how the targets follow from its rows."""

import csv
import ctypes
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
OUT = TOP / "build" / "bench"

Row = dict[str, str]
Case = tuple[str, ...]

# The columns that tell one measurement of a subject from another.
CASE = ("workload", "size", "range", "mix", "threads", "keys", "values", "group", "skew", "due")
COLUMNS = ("part", "setting", "subject", *CASE, "rounds", "rate", "low", "high", "background",
           "bytes", "key_len", "hits", "aborts", "conflicts", "p999", "worst", "saved",
           "saved_bytes", "take", "dropped", "reap", "kernel", "machine")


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
HASH_PEERS = "tbb,tbb:identity,libcuckoo,libcuckoo:identity,liburcu,liburcu:identity"
UNSIZED = "cf-hash:unsized,wf-hash:unsized"
CUCKOO = "libcuckoo,libcuckoo:identity"
CUCKOO_UNSIZED = "libcuckoo:unsized,libcuckoo:identity:unsized"
KEY_HASH_PEERS = "tbb,libcuckoo"
KEY_ORDERED_PEERS = "bronson,ellen,skiplist"
CORE = ",".join(f"{name},{name}:plain,{name}:used,{name}:bare"
                for name in ("cf-tree", "skip-tree", "cf-hash"))
EVERY_Q = ",".join(f"skip-tree:q=1/{odds}" for odds in (8, 16, 32, 64))
EVERY_TYPE = ",".join([
    *(f"{name}{mode}" for name in ("cf-tree", "cf-skiplist", "cf-skiplist-locked", "cf-hash")
      for mode in ("", ":inline", ":no-removal")),
    "cf-skiplist:non-adapting,wf-hash", UNSIZED,
    "skip-tree,skip-tree:random,fraser-skiplist,mdlist,howley-tree,vector"])

# Every part gives maps of 1M keys and more the same slice, with time to refill the caches.
LARGE_SLICE_MS = 160

# The list holds at most this many keys, so it cannot take the thesis's range of 10,000.
LIST_RANGE = 4000
THESIS = "--group 1-7 --strict"


def large(subjects: str, options: str, rounds: int = 5, size: str = "1M") -> Run:
    return Run(subjects, f"--size {size} {options}", LARGE_SLICE_MS, rounds)


def headline(subjects: str, options: str = "", update: int = 20, threads: str = "1,2") -> list[Run]:
    """The workload of the native targets, with enough rounds to outvote a shared machine's noise."""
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


def thesis_runs(inserts: int, deletes: int) -> list[Run]:
    """Each container starts at the size at which this mix holds it."""
    def beside_boosting(names: str, keys: int, values: str) -> Run:
        size = keys * inserts // (inserts + deletes)
        return Run(",".join(f"{name},{name}:boosted" for name in names.split(",")),
                   f"{THESIS} --update {inserts}/{deletes} --size {size} --range {keys} "
                   f"--values {values} --threads 1,2")

    return [beside_boosting("harris-list", LIST_RANGE, "none"),
            beside_boosting("fraser-skiplist,mdlist,howley-tree", 1_000_000, "none"),
            beside_boosting("mdlist", 1_000_000, "inline"),
            beside_boosting("five", 5 * LIST_RANGE, "inline")]


INTEGER_PARTS: dict[str, list[Run]] = {
    "tree": headline("cf-tree,bronson"),
    "skiplist": headline("cf-skiplist,skiplist,fraser-skiplist"),
    "ordered": headline("skip-tree,bronson,ellen,skiplist"),
    "hash": headline(f"cf-hash,{HASH_PEERS}"),
    "scattered": headline(",".join(f"{name}:scattered" for name in
                                   ("cf-hash", "wf-hash:sized", "tbb", "libcuckoo", "feldman"))),
    "hash-update": headline(f"cf-hash,{CUCKOO}", update=100, threads="2"),
    "hash-grow": [Run(f"cf-hash,{CUCKOO},cf-hash:unsized,{CUCKOO_UNSIZED}",
                      "--size 1M --workload load --threads 2", rounds=9)],
    "waitfree": headline("wf-hash:sized,wf-hash,feldman,feldman:identity"),
    "prefetch": [large("hash:batch,hash:singly", "--threads 1,2 --update 0 --group 256", 9,
                       "10000000")],
    "txn": headline("ordered,ordered:singly,ordered:mutex,itm,itm-global,lmdb", "--group 4"),
    "txn-hash": headline("hash,hash:singly", "--group 4"),
    "txn-read": headline("ordered,ordered:singly,hash,hash:singly", "--group 4", 0),
    "txn-hot": [Run("ordered,ordered:singly,hash,hash:singly",
                    "--workload hot --group 4 --update 0 --threads 1,2", 48, 49)],
    "stamped": headline("ordered:stamped,ordered,hash:stamped,hash"),
    "kernel": [
        # Their lookups are over too soon for five rounds to outvote the noise.
        Run("cf-hash,rhashtable,rhashtable:multiply", "size=1048576", rounds=21, setting="kernel"),
        Run("skip-tree,maple,rbtree", "size=1048576", setting="kernel"),
        Run(f"{MAIN},rhashtable,maple,xarray,rbtree", "size=65536", setting="kernel"),
        Run("cf-hash,skip-tree,maple,xarray", "size=65536 dense=1", setting="kernel"),
    ],
    "k-threads": [Run("skip-tree,maple", "size=1048576 threads=2 reads=524288", setting="kernel")],
    "ioctl": [Run("hash,ordered,bpf,bpf:no-prealloc", "65536 integers", 24, 45, "ioctl")],
    "types": [large(EVERY_TYPE, "--threads 1,2"),
              Run("harris-list", f"--size {LIST_RANGE // 2} --threads 1,2")],
    "random": [Run(f"skip-tree,{EVERY_Q}", "--size 64K --threads 1,2", rounds=9),
               large(f"skip-tree,{EVERY_Q}", "--threads 1,2")],
    "core": [Run(CORE, "--size 64K", 20, 69), large(CORE, "", 13)],
    "sweep": [Run(f"{MAIN},{PEERS}", "--size 64,4K,64K --update 0,20,100 --threads 1,2,4", 20),
              large(f"{MAIN},{PEERS}", "--update 0,20,100 --threads 2")],
    "large": [large(f"{MAIN},libcuckoo", "--threads 1,2", size="10000000")],
    "skewed": [large(f"{MAIN},bronson,skiplist,feldman,libcuckoo",
                     "--threads 2 --workload uniform,zipf")],
    "boxed": [large(MAIN, "--threads 2 --values boxed")],
    "wide": [Run(f"{MAIN},cf-skiplist:no-removal,bronson,skiplist,libcuckoo",
                 f"--size {size} --range {2000 * size} --workload churn --update 20,100 "
                 "--threads 2")
             for size in (64, 65536)],
    "load": [Run(f"{MAIN},{UNSIZED}", "--size 1M --workload load,ascending")],
    "grow": [Run(f"{MAIN},{UNSIZED},bronson,skiplist,libcuckoo",
                 "--size 500000 --workload grow,shrink --threads 2")],
    "resize": [Run("cf-hash,wf-hash,liburcu,libcuckoo", "--size 1M --workload resize")],
    "scan": [Run("skip-tree,cf-tree,cf-skiplist,skiplist,bronson",
                 "--size 180000 --range 200000 --update 9/1 --threads 1,2"),
             Run("skip-tree,cf-tree,cf-skiplist,skiplist",
                 "--size 180000 --range 200000 --update 9/1 --threads 1,2 --workload scan")],
    "thesis": [run for mix in ((15, 5), (33, 33), (50, 50)) for run in thesis_runs(*mix)],
    "announce": [Run("howley-tree,howley-tree:unannounced,howley-tree:eager",
                     f"{THESIS} --update 33/33 --size 5 --range 10 --threads 2,4", 64, 7)],
}

KEY_PARTS: dict[str, list[Run]] = {
    "str-hash": key_runs("cf-hash,cf-hash:unsized,wf-hash", KEY_HASH_PEERS),
    "str-ordered": key_runs("skip-tree,lmdb", KEY_ORDERED_PEERS),
    "str-ioctl": [Run("hash,bpf,bpf:no-prealloc", "65536 random", 24, 45, "ioctl")],
}

SNAPSHOT_PARTS: dict[str, list[Run]] = {
    "snap-scan": [large(both_defaults(":snapshot", ""), f"--workload scan --keys {keys}", rounds)
                  for keys, rounds in (("integers", 9), ("random", 5))],
    "snap-write": [large(both_defaults(":saving", ":saved", ""), "--threads 1,2", 7)],
    "snap-take": [Run(both_defaults(":saving"), "--size 10,10000000 --update 0", 1, 25),
                  *(large(both_defaults(":saving"), f"--update 100 --keys {keys}")
                    for keys in ("integers", "random"))],
}

CACHES = both_defaults(":evict") + ",lru"

TIME_PARTS: dict[str, list[Run]] = {
    "ttl": [large(both_defaults(":expiry", ":brief", ""), "--threads 1,2", 9),
            large(both_defaults(":expiry", ""), "--threads 1,2 --update 0"),
            large(both_defaults(":expiry:put", ":put"), "--threads 1,2 --range 1M --update 20/0"),
            Run(both_defaults(":expiry"), "--workload reap --size 1000,1M --due 1000", rounds=9),
            Run(both_defaults(":expiry"), "--workload reap --size 1M")],
    "evict": [Run(CACHES, f"--size 100000 --range 1000000 --threads 1,2 --workload {workload} "
                          f"--skew {skew}")
              for workload, skew in (("cache", 0.99), ("cache", 0.7), ("moving", 0.99))],
    "wake": [Run(both_defaults(":wait") + ",ordered:take,hash:poll,pipes", cpus, 64, 25, "wake")
             for cpus in ("1", "2")],
}

BPF_HASHES = "bpf,bpf:no-prealloc"


def xdp_runs(kernel: str, hashes: str) -> list[Run]:
    return [*(Run(f"hash,{hashes}", workload, 45, 24, "xdp", kernel)
              for workload in ("get", "get16", "add")),
            Run("ordered,lpm", "range", 45, 24, "xdp", kernel)]


BPF_PARTS: dict[str, list[Run]] = {
    "xdp": xdp_runs("default", BPF_HASHES),
    "xdp-newest": xdp_runs("newest", f"{BPF_HASHES},bpf:rhash"),
}

PARTS = INTEGER_PARTS | KEY_PARTS | SNAPSHOT_PARTS | TIME_PARTS | BPF_PARTS


@dataclass(frozen=True)
class Target:
    """Our rate over the best peer's in each case, as a geometric mean.

    `ours` may be a list, and `{}` in `peers` then stands for each one's type in turn. With
    `versus`, a column and two of its values, ours has the first and the peer the second. With
    `worst`, only the one of ours with the lowest ratio counts. `metric` names a column to compare
    in the place of the rate.
    """

    id: str
    part: str
    ours: str
    peers: str
    goal: float
    what: str
    against: str
    where: tuple[tuple[str, str], ...] = ()
    versus: tuple[str, str, str] | None = None
    worst: bool = False
    metric: str = "rate"
    unit: str = "M/s"


def in_kernel(phase: str) -> tuple[tuple[str, str], ...]:
    return ("workload", phase), ("size", "1048576"), ("range", str(2**64))


TARGETS = (
    Target("tree", "tree", "cf-tree", "bronson", 2.2, "`cf-tree`", "libcds Bronson tree"),
    Target("skiplist", "skiplist", "cf-skiplist", "skiplist", 2.5,
           "`cf-skiplist`", "libcds skip list"),
    Target("ordered", "ordered", "skip-tree", "bronson,ellen,skiplist", 5,
           "`skip-tree`", "the best libcds ordered map"),
    Target("hash", "hash", "cf-hash", HASH_PEERS, 1.5,
           "`cf-hash`", "the best of TBB, libcuckoo and liburcu"),
    Target("hash-update", "hash-update", "cf-hash", CUCKOO, 1.3,
           "`cf-hash`, 100% updates, 2 threads", "libcuckoo"),
    Target("hash-grow", "hash-grow", "cf-hash", CUCKOO, 1.1,
           "filling a reserved `cf-hash` to 1M keys, 2 threads", "libcuckoo, sized"),
    Target("hash-grow:unsized", "hash-grow", "cf-hash:unsized", CUCKOO_UNSIZED, 1.1,
           "the same with no reserve", "libcuckoo, not sized"),
    Target("waitfree", "waitfree", "wf-hash:sized", "feldman,feldman:identity", 1.2,
           "`wf-hash`", "libcds Feldman, both with a sized head"),
    Target("prefetch", "prefetch", "hash:batch", "hash:singly", 2,
           "batched gets on `hash`, 10M keys", "its own single gets"),
    Target("txn", "txn", "ordered", "itm,itm-global", 3,
           "4-operation transactions on `ordered`", "an AVL tree under libitm, 2 threads",
           (("threads", "2"),)),
    Target("txn-read", "txn-read", "ordered,hash", "{}:singly", 0.8,
           "transactions of 4 gets on `ordered` and `hash`", "the same gets singly"),
    Target("txn-cost", "txn", "ordered", "ordered:singly", 0.75,
           "4 operations with 20% updates, on `ordered`", "the same operations singly"),
    Target("txn-hash", "txn-hash", "hash", "hash:singly", 0.6,
           "the same on `hash`", "the same operations singly"),
    Target("txn-boost", "thesis", "harris-list,fraser-skiplist,mdlist,howley-tree,five",
           "{}:boosted", 1.1, "the thesis's mixes on its containers", "boosting"),
    Target("txn-hot", "txn-hot", "ordered,hash", "{}", 1.7,
           "2 threads reading the same 4 keys", "1 thread", versus=("threads", "2", "1")),
    Target("txn-ioctl", "ioctl", "hash", "hash", 1.5, "4 gets in one transaction's ioctl",
           "4 ioctls", versus=("workload", "txn-get", "get")),
    Target("stamped", "stamped", "ordered:stamped,hash:stamped", "{}", 0.9,
           "single operations on a map that keeps stamps", "on one that does not"),
    Target("k-hash", "kernel", "hash", "rhashtable,rhashtable:multiply", 1.3,
           "`hash` lookups in the kernel", "rhashtable", in_kernel("lookup")),
    Target("k-lookup", "kernel", "ordered", "maple,rbtree", 1.3,
           "`ordered` lookups in the kernel", "the better of maple tree and rbtree",
           in_kernel("lookup")),
    Target("k-insert", "kernel", "ordered", "maple", 2,
           "`ordered` inserts in the kernel", "maple tree", in_kernel("insert")),
    Target("k-threads", "k-threads", "ordered", "maple", 4,
           "`ordered` with 20% updates, 2 kernel threads", "maple tree", in_kernel("mixed")),
    Target("ioctl", "ioctl", "hash", "bpf,bpf:no-prealloc", 1.3,
           "one get an ioctl, 64K keys", "`bpf()` lookup", (("workload", "get"),)),
    Target("batch", "ioctl", "hash", "bpf,bpf:no-prealloc", 2,
           "batches of 256 puts, 64K keys", "BPF batch update", (("workload", "batch-put"),)),
    Target("str-hash", "str-hash", "hash", both_layouts(KEY_HASH_PEERS), 1.3,
           "`hash`", "the better of TBB and libcuckoo"),
    Target("str-ordered", "str-ordered", "ordered", f"lmdb,{both_layouts(KEY_ORDERED_PEERS)}", 2.5,
           "`ordered`", "the best of libcds's ordered maps and LMDB"),
    Target("str-ioctl", "str-ioctl", "hash", "bpf,bpf:no-prealloc", 1.2,
           "one get an ioctl, 64K keys of 16 bytes", "`bpf()` lookup", (("workload", "get"),)),
    Target("snap-scan", "snap-scan", both_defaults(":snapshot"), "{}", 0.6,
           "scanning a snapshot of 1M keys, of which a tenth has changed", "scanning the map",
           (("keys", "integers"),), worst=True),
    Target("snap-write", "snap-write", both_defaults(":saving"), "{}", 0.6,
           "20% updates on 1M keys with a new snapshot open", "with none", worst=True),
    Target("ttl", "ttl", "hash:expiry", "hash", 0.45, "20% updates on `hash` with expiry, 1M keys",
           "the same map without", (("mix", "10/10/80"),)),
    Target("evict", "evict", both_defaults(":evict"), "lru", 0.98,
           "percent of hits, with Zipfian keys and room for a tenth of them", "exact LRU",
           (("workload", "cache"), ("skew", "0.99")), worst=True, metric="hits", unit="%"),
    Target("wake", "wake", both_defaults(":wait"), "pipes", 0.6,
           "thousands of round trips a second between two processes, through waits",
           "through two pipes", worst=True, unit="K/s"),
    Target("bpf-get", "xdp", "hash", BPF_HASHES, 1, "an XDP lookup in `hash`, 64K keys",
           "a BPF hash map", (("workload", "get"),)),
    Target("bpf-range", "xdp", "ordered", "lpm", 2, "`floor` over 64K IPv4 ranges",
           "BPF's LPM trie", (("workload", "range"),)),
)

# The most bytes a key at 1M keys.
MEMORY_GOALS = {"ordered": 32, "hash": 40, "hash:unsized": 40, "cf-tree": 96, "cf-skiplist": 96,
                "cf-skiplist-locked": 96, "wf-hash": 96, "wf-hash:unsized": 96}


def key_memory_goal(key_len: float) -> float:
    """The most bytes for an entry with a byte key."""
    return 1.25 * key_len + 64


def resolve(subjects: str) -> list[str]:
    """The subjects in a list, with the types that libcfds means by `hash` and `ordered`."""
    library = ctypes.CDLL(str(TOP / "build" / "lib" / "libcfds.so"))
    library.cfds_type_name.restype = ctypes.c_char_p

    def spell(subject: str) -> str:
        name, colon, variant = subject.partition(":")
        number = library.cfds_type_from_name(name.encode())
        if number >= 0:
            name = library.cfds_type_name(number).decode()
        return name + colon + variant

    return [spell(subject) for subject in subjects.split(",")]


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return [{**dict.fromkeys(COLUMNS, ""), **row} for row in csv.DictReader(file)]


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def select(rows: Iterable[Row], **wanted: str) -> list[Row]:
    return [row for row in rows if all(row[column] == value for column, value in wanted.items())]


def rates_by_case(rows: Iterable[Row], columns: Sequence[str],
                  metric: str) -> dict[Case, dict[str, float]]:
    cases: dict[Case, dict[str, float]] = defaultdict(dict)
    for row in rows:
        cases[tuple(row[column] for column in columns)][row["subject"]] = float(row[metric])
    return cases


def compare(rows: Sequence[Row], ours: str, peers: str,
            versus: tuple[str, str, str] | None = None,
            metric: str = "rate") -> tuple[float, float]:
    """Our mean rate and the best peer's, over the cases in `rows` that have both.

    A case needs every peer, but for an `:embedded` one, which only paths have.
    """
    if versus:
        columns = [column for column in CASE if column != versus[0]]
        mine, theirs = (rates_by_case(select(rows, **{versus[0]: value}), columns, metric)
                        for value in versus[1:])
    else:
        mine = theirs = rates_by_case(rows, CASE, metric)
    pairs = []
    for subject in resolve(ours):
        rivals = resolve(peers.format(subject.partition(":")[0]))
        needed = {rival for rival in rivals if not rival.endswith(":embedded")}
        pairs += [(rates[subject], max(theirs[case].get(rival, 0) for rival in rivals))
                  for case, rates in mine.items()
                  if subject in rates and theirs[case].keys() >= needed]
    return (statistics.geometric_mean(pair[0] for pair in pairs),
            statistics.geometric_mean(pair[1] for pair in pairs))


def measure(target: Target, rows: Iterable[Row]) -> tuple[float, float]:
    own = select(rows, part=target.part, **dict(target.where))
    mine, theirs = min((compare(own, ours, target.peers, target.versus, target.metric)
                        for ours in (target.ours.split(",") if target.worst else [target.ours])),
                       key=lambda rates: rates[0] / rates[1])
    scale = 1000 if target.unit == "K/s" else 1
    return scale * mine, scale * theirs
