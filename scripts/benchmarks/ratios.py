# SPDX-License-Identifier: GPL-2.0
"""How a ratio follows from the rows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import geometric_mean

from benchmarks.rows import CASE, Row, resolve, select

Case = tuple[str, ...]


@dataclass(frozen=True)
class Ratio:
    """Our rate over the best peer's in each case of a part, as a geometric mean.

    `where` narrows the cases. `ours` may be a list, and `{}` in `peers` then stands for each one's
    type in turn. With `versus`, a column and two of its values, ours has the first and the peer
    the second. With `worst`, only the one of ours with the lowest ratio counts. `metric` names a
    column to compare in the place of the rate. `why` is what is known to hold the ratio down,
    which the page gives only where it falls short.
    """

    part: str
    ours: str
    peers: str
    what: str
    where: Mapping[str, str] = field(default_factory=dict)
    versus: tuple[str, str, str] | None = None
    worst: bool = False
    metric: str = "rate"
    why: str = ""

    def rows_in(self, rows: Iterable[Row]) -> list[Row]:
        return select(rows, part=self.part, **self.where)

    def sides(self, rows: Iterable[Row]) -> tuple[float, float]:
        """Our mean figure, and the best peer's."""
        own = self.rows_in(rows)
        return min((self.compare(own, ours)
                    for ours in (self.ours.split(",") if self.worst else [self.ours])),
                   key=lambda sides: sides[0] / sides[1])

    def value(self, rows: Iterable[Row]) -> float:
        ours, peer = self.sides(rows)
        return ours / peer

    def compare(self, rows: Sequence[Row], ours: str) -> tuple[float, float]:
        """A case counts if it has every peer, but for an `:embedded` one, which only paths have."""
        if self.versus:
            column, *values = self.versus
            others = [other for other in CASE if other != column]
            mine, theirs = (self.by_case(select(rows, **{column: value}), others)
                            for value in values)
        else:
            mine = theirs = self.by_case(rows, CASE)
        pairs = []
        for subject in resolve(ours):
            rivals = resolve(self.peers.format(subject.partition(":")[0]))
            needed = {rival for rival in rivals if not rival.endswith(":embedded")}
            found = [(figures[subject], max(theirs[case].get(rival, 0) for rival in rivals))
                     for case, figures in mine.items()
                     if subject in figures and theirs[case].keys() >= needed]
            if not found:
                raise LookupError(f"the part {self.part} has no rows for: {self.what}")
            pairs += found
        return geometric_mean(pair[0] for pair in pairs), geometric_mean(pair[1] for pair in pairs)

    def by_case(self, rows: Iterable[Row], columns: Sequence[str]) -> dict[Case, dict[str, float]]:
        """A latency is inverted, so that more is always better."""
        power = -1 if self.metric in ("p999", "worst") else 1
        cases: dict[Case, dict[str, float]] = defaultdict(dict)
        for row in rows:
            case = tuple(row[column] for column in columns)
            cases[case][row["subject"]] = float(row[self.metric]) ** power
        return cases


def rounded_down(ratio: float) -> str:
    """Never as high as a goal that it misses."""
    return f"{math.floor(round(100 * ratio, 9)) / 100:.2f}"
