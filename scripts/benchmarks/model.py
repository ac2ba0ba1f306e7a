# SPDX-License-Identifier: GPL-2.0
"""Run the model of many cores, and work out what its counts imply."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from benchmarks import symbols


@dataclass(frozen=True)
class Point:
    """One count of CPUs. Everything is modelled."""
    rate: float                     # millions of operations a second
    speed_up: float                 # over the first count of CPUs
    transfers: float                # for each operation
    kinds: list[tuple[str, float]]  # those transfers by the kind of object, the most first
    lines: list[tuple[str, float]]  # the busiest lines, and the share of the time that they move
    adapter: float                  # its share of all CPU time
    line_ceiling: float             # the speed-up at which the busiest line is never still
    adapter_ceiling: float          # and that at which the adapter never rests

    @property
    def ceiling(self) -> float:
        return min(self.line_ceiling, self.adapter_ceiling)

    def __str__(self) -> str:
        return "\n".join([
            f"{self.rate:.1f} M/s, speed-up {self.speed_up:.2f}, ceiling {self.ceiling:.1f}, "
            f"adapter {self.adapter:.1%}, {self.transfers:.2f} transfers an operation",
            *(f"  {each:6.3f} of them in {name}" for name, each in self.kinds[:4]),
            *(f"  {share:6.1%} busy: {name}" for name, share in self.lines[:4])])


def raw(case: str, cpus: Sequence[int]) -> str:
    """`case` is the subject and the options of the model's program."""
    return symbols.output(symbols.PROGRAM, *case.split(), *cpus)


def run(case: str, cpus: Sequence[int]) -> dict[int, Point]:
    points: dict[int, Point] = {}
    alone = 0.0
    for row in map(json.loads, raw(case, cpus).splitlines()):
        work, adapting = row["work"], row["adapting"] + row["left_over"]
        # As in the benchmark, filling a map pays for the work that it leaves behind.
        time = row["time"] + (row["left_over"] if "grow" in case.split() else 0)
        alone = alone or time / work
        kinds: Counter[str] = Counter()
        for site in row["sites"]:
            kinds[symbols.kind(site["callers"])] += site["transfers"]
        busiest = max((line["busy"] for line in row["lines"]), default=0)
        points[row["cpus"]] = Point(
            rate=1e6 * work / time,
            speed_up=alone * work / time,
            transfers=kinds.total() / work,
            kinds=[(name, count / work) for name, count in kinds.most_common()],
            lines=[(symbols.field(line["callers"], line["offset"]), line["busy"] / time)
                   for line in row["lines"]],
            adapter=adapting / (row["whole_time"] + row["left_over"]),
            line_ceiling=alone * work / busiest if busiest else math.inf,
            adapter_ceiling=alone * row["whole_work"] / adapting if adapting else math.inf)
    return points
