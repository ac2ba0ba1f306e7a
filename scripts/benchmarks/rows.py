# SPDX-License-Identifier: GPL-2.0
"""The rows that the benchmarks yield: one for each subject in each case."""

import csv
import ctypes
from collections.abc import Iterable, Sequence
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
OUT = TOP / "build" / "bench"
RESULTS = OUT / "results.csv"

Row = dict[str, str]

# The columns that tell one measurement of a subject from another.
CASE = ("workload", "size", "range", "mix", "threads", "keys", "values", "group", "skew", "due")
COLUMNS = ("part", "setting", "subject", *CASE, "rounds", "rate", "low", "high", "background",
           "bytes", "key_len", "hits", "aborts", "conflicts", "p999", "worst", "saved",
           "saved_bytes", "take", "dropped", "reap", "kernel", "machine", "commit", "date", "trial")

# The column `commit` of rows whose sources no commit holds.
UNCOMMITTED = "uncommitted"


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
        return [{column: row.get(column) or "" for column in COLUMNS}
                for row in csv.DictReader(file)]


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def select(rows: Iterable[Row], **wanted: str) -> list[Row]:
    return [row for row in rows if all(row[column] == value for column, value in wanted.items())]
