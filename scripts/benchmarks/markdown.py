# SPDX-License-Identifier: GPL-2.0
"""The tables of the manual."""

from collections.abc import Iterable, Sequence


def table(headings: Sequence[str], lines: Iterable[Sequence[str]], words: int = 1) -> str:
    """The first `words` columns are text, and the others figures."""
    rule = ["---"] * words + ["--:"] * (len(headings) - words)
    return "\n".join("| " + " | ".join(cells) + " |" for cells in (headings, rule, *lines))


def figure(text: str) -> str:
    if not text:
        return ""
    value = float(text)
    if value >= 100 or not value:
        return f"{value:,.0f}"
    return f"{value:.{1 + (value < 10) + (value < 1)}f}"
