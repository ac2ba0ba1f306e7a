# SPDX-License-Identifier: GPL-2.0
"""Names for the memory of the model of many cores, from its debugging information."""

import bisect
import functools
import re
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.rows import TOP

PROGRAM = TOP / "build/native/model/model"
# Files that allocate for others. Any other function gives its name to what it allocates.
ALLOCATORS = re.compile(r"selftests/(shim/|bench/util|contention/(machine|slabs))"
                        r"|kmod/base/(memory|cgroup|heap)\.c")
STRUCTS = {"cfds_map_create": "cfds_map", "cfds_box_new": "cfds_bytes",
           "cfds_stamps_create": "cfds_stamps", "cfds_heap_init": "cfds_heap_cpu",
           "cfds_reclaim_start": "cfds_limbo", "cfds_quota_create": "cfds_quota",
           "cfds_desc_new": "cfds_desc", "cfds_refill": "large object"}
PER_CPU = {"cfds_heap_cpu", "cfds_limbo"}
PER_CPU_STRIDE = 256


@dataclass
class Member:
    offset: int
    name: str
    layout: "Layout"


Layout = list[Member]


def output(*command: object) -> str:
    return subprocess.check_output([str(word) for word in command], text=True)


@functools.cache
def functions(caller: int) -> list[tuple[str, str]]:
    """The function and the file of a call, and of those that it was inlined into."""
    lines = output("addr2line", "-fie", PROGRAM, hex(caller - 1)).splitlines()
    return list(zip(lines[::2], lines[1::2]))


@functools.cache
def variables() -> list[tuple[int, str]]:
    lines = (line.split() for line in output("nm", "-n", "--defined-only", PROGRAM).splitlines())
    return [(int(address, 16), name) for address, _, name in lines]


@functools.cache
def layouts() -> dict[str, Layout]:
    """The members of each struct, and of each variable that is one, by its name."""
    by_place: dict[str, Layout] = defaultdict(list)
    by_name: dict[str, Layout] = {}
    members: Layout = []
    dump = output("readelf", "--debug-dump=info", "--dwarf-depth=3", PROGRAM)
    for place, tag, body in re.findall(r"<(\w+)>: .*\(DW_TAG_(\w+)\)((?:\n    .*)*)", dump):
        said = dict(re.findall(r"DW_AT_(\w+) *: (?:\(.*\): )?(.*)", body))
        name, inner = said.get("name", ""), by_place[said.get("type", "")]
        if tag == "structure_type" and "byte_size" in said:
            members = by_name[name] = by_place[f"<0x{place}>"]
        elif tag == "variable":
            by_name.setdefault(name, inner)
        elif "data_member_location" in said:
            members.append(Member(int(said["data_member_location"], 0), name, inner))
    return by_name


def path(layout: Layout, offset: int) -> str:
    """The members that lead to `offset`, as far as they are structs and not typedefs."""
    found = [member for member in layout if member.offset <= offset]
    if not found:
        return ""
    return f".{found[-1].name}" + path(found[-1].layout, offset - found[-1].offset)


def kind(callers: Sequence[int]) -> str:
    """A struct, or else the function that allocated the object."""
    for caller in callers:
        for function, file in functions(caller):
            if function in STRUCTS or not ALLOCATORS.search(file):
                return STRUCTS.get(function, f"{Path(file).stem}.c:{function}()")
    return "static data"


def field(callers: Sequence[int], offset: int) -> str:
    """The name of what is at `offset` in an object, or with no `callers`, at that address."""
    if callers:
        name = kind(callers)
    else:
        start, name = variables()[bisect.bisect(variables(), (offset, "~")) - 1]
        offset -= start
    if name in PER_CPU:
        offset %= PER_CPU_STRIDE
    return name + path(layouts().get(name, []), offset)
