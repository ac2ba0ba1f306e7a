#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Usage: headers.py RELEASED CURRENT FLAG...

Fail unless the header CURRENT keeps all that the header RELEASED declares: each number,
size, alignment, offset, field type and prototype. It may declare more, and it may put a
field whose name starts with "reserved" to use. The FLAGs are for clang.

The compiler is the judge. Every fact is an expression, evaluated under RELEASED and then
asserted under CURRENT, so spelling, order and comments do not matter.
"""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from typing import Any


def clang(header: str, flags: list[str], source: str = "") -> str:
    done = subprocess.run(
        ["clang", "-w", "-ferror-limit=0", "-fno-caret-diagnostics", *flags, "-include", header,
         "-xc", "-", "-o", "-"], input=source, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{header}:\n{done.stderr}")
    return done.stdout


def has_type(expression: str, node: dict[str, Any]) -> str:
    # clang prints a BTF tag in a form that it cannot read.
    spelling = re.sub(r"(__attribute__\(\()?btf_type_tag(\(\S*\))?\)*", "", node["type"]["qualType"])
    return f"__builtin_types_compatible_p(__typeof__({expression}), {spelling})"


def field_facts(record: str, node: dict[str, Any]) -> Iterator[str]:
    for member in node["inner"]:
        name = member.get("name", "")
        if member["kind"] == "RecordDecl" and not name:
            yield from field_facts(record, member)
        elif member["kind"] == "FieldDecl" and name and not name.startswith("reserved"):
            yield f"__builtin_offsetof({record}, {name})"
            yield has_type(f"(({record} *)0)->{name}", member)


def declared_facts(header: str, flags: list[str]) -> Iterator[str]:
    tree = json.loads(clang(header, [*flags, "-fsyntax-only", "-Xclang", "-ast-dump=json"]))
    for node in tree["inner"]:
        name = node.get("name", "")
        if node["kind"] == "EnumDecl":
            names = (member.get("name", "") for member in node.get("inner", []))
            yield from (each for each in names if each.startswith("CFDS_"))
        if not name.startswith(("cfds_", "bpf_cfds_")):
            continue
        if node["kind"] in ("FunctionDecl", "TypedefDecl", "VarDecl"):
            yield has_type(name, node)
        elif node.get("completeDefinition"):
            record = f"{node['tagUsed']} {name}"
            yield f"sizeof({record})"
            yield f"_Alignof({record})"
            yield from field_facts(record, node)


def macro_facts(header: str, flags: list[str]) -> Iterator[str]:
    macros = clang(header, [*flags, "-E", "-dM"])
    for name, body in re.findall(r"^#define (CFDS_\w+) (.+)$", macros, re.MULTILINE):
        yield f"__builtin_strcmp({name}, {body})" if body.startswith('"') else name


def main(released: str, current: str, flags: list[str]) -> None:
    facts = [*macro_facts(released, flags), *declared_facts(released, flags)]
    probe = "".join(f"const long long fact{i} = {fact};\n" for i, fact in enumerate(facts))
    code = clang(released, [*flags, "-S", "-emit-llvm"], probe)
    values = dict(re.findall(r"^@fact(\d+) = .* i64 (-?\d+)", code, re.MULTILINE))
    if not facts:
        sys.exit(f"{released} declares nothing of cfds")
    clang(current, [*flags, "-fsyntax-only"], "".join(
        f"_Static_assert(({fact}) == {values[str(i)]}LL, {json.dumps(fact + ' has changed')});\n"
        for i, fact in enumerate(facts)))
    print(f"{len(facts)} facts of {released} hold")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2], sys.argv[3:])
