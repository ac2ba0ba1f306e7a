# SPDX-License-Identifier: GPL-2.0
"""Names for the memory of the model of many cores, from its debugging information."""

import bisect
import functools
import re
import subprocess
from collections.abc import Sequence

from .plan import TOP

PROGRAM = TOP / "build/native/model/model"
# Files that allocate for others. Any other function gives its name to what it allocates.
ALLOCATORS = re.compile(r"selftests/(shim/|bench/util|contention/(machine|slabs))"
                        r"|kmod/base/(memory|cgroup|heap)\.c")
STRUCTS = {"cfds_map_create": "cfds_map", "cfds_box_alloc": "cfds_bytes",
           "cfds_stamps_create": "cfds_stamps", "cfds_heap_init": "cfds_heap_cpu",
           "cfds_reclaim_start": "cfds_limbo"}
PER_CPU = {"cfds_heap_cpu", "cfds_limbo"}
PER_CPU_STRIDE = 256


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
def layouts() -> dict[str, list[tuple[int, str, str]]]:
    """Each struct's members: the offset, the name, and the struct that it is, if it is one."""
    tags: dict[str, str] = {}
    members: dict[str, list[dict[str, str]]] = {}
    parent = ""
    dump = output("readelf", "--debug-dump=info", "--dwarf-depth=3", PROGRAM)
    for depth, place, tag, body in re.findall(r"<(\d)><(\w+)>: .*\((\w+)\)((?:\n    .*)*)", dump):
        fields = dict(re.findall(r"DW_AT_(\w+) *: (?:\(.*\): )?(.*)", body))
        if depth == "1":
            parent = fields.get("name", "") if tag == "DW_TAG_structure_type" else ""
            tags[f"<0x{place}>"] = parent
            if "byte_size" in fields:
                members[parent] = []
        elif parent and "data_member_location" in fields:
            members[parent].append(fields)
    return {struct: [(int(field["data_member_location"], 0), field.get("name", "?"),
                      tags.get(field["type"], "")) for field in fields]
            for struct, fields in members.items()}


def member(struct: str, offset: int) -> str:
    """The path to the member at `offset`, through the module's own structs."""
    start, name, inner = max(field for field in layouts()[struct] if field[0] <= offset)
    return f".{name}" + (member(inner, offset - start) if inner.startswith("cfds_") else "")


def kind(callers: Sequence[int]) -> str:
    """A struct, or else the function that allocated the object."""
    for caller in callers:
        for function, file in functions(caller):
            if function in STRUCTS or not ALLOCATORS.search(file):
                return STRUCTS.get(function, f"{function}()")
    return "static data"


def field(callers: Sequence[int], offset: int) -> str:
    if not callers:
        start, name = variables()[bisect.bisect(variables(), (offset, "~")) - 1]
        return f"{name}+{offset - start}" if offset > start else name
    name = kind(callers)
    if name not in layouts():
        return name
    return name + member(name, offset % PER_CPU_STRIDE if name in PER_CPU else offset)
