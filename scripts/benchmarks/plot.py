# SPDX-License-Identifier: GPL-2.0
"""The two kinds of SVG plot in the manual."""

import math
from collections.abc import Mapping, Sequence
from html import escape

WIDTH = 720
# Okabe and Ito's colours, which stay distinct to the colour-blind.
COLOURS = ("#0072b2", "#009e73", "#56b4e9", "#d55e00", "#cc79a7", "#e69f00", "#000000")
MET, MISSED, GRID = "#0072b2", "#d55e00", "#dddddd"


def text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def line(points: Sequence[tuple[float, float]], colour: str, width: int = 1,
         dashed: bool = False) -> str:
    path = " ".join(f"{x:.0f},{y:.0f}" for x, y in points)
    dashes = ' stroke-dasharray="6 4"' if dashed else ""
    return (f'<polyline points="{path}" fill="none" stroke="{colour}" '
            f'stroke-width="{width}"{dashes}/>')


def document(title: str, height: int, shapes: Sequence[str]) -> str:
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" '
        'font-family="sans-serif" font-size="13">',
        f'<rect width="{WIDTH}" height="{height}" fill="white"/>',
        text(WIDTH / 2, 22, title, "middle"), *shapes, "</svg>\n"])


def bars(title: str, ratios: Mapping[str, tuple[float, float]]) -> str:
    """A bar for each ratio, with a tick at its goal."""
    left, top, pitch = 135, 40, 24
    bottom = top + pitch * len(ratios)
    scale = (WIDTH - left - 60) / max(1, *(max(pair) for pair in ratios.values()))
    shapes = [line([(left + scale, top), (left + scale, bottom)], "gray", dashed=True),
              text(left + scale, bottom + 16, "as fast as the peer", "middle")]
    for place, (name, (ratio, goal)) in enumerate(ratios.items()):
        y, tick = top + pitch * place + pitch / 2, left + goal * scale
        colour = MET if ratio >= goal else MISSED
        shapes += [text(left - 8, y + 4, name, "end"),
                   line([(left, y), (left + ratio * scale, y)], colour, 14),
                   line([(tick, y - 10), (tick, y + 10)], "black", 2),
                   text(left + max(ratio, goal) * scale + 6, y + 4, f"{ratio:.2f}")]
    return document(title, bottom + 28, shapes)


def curves(title: str, series: Mapping[str, Mapping[int, float]], labels: Mapping[int, str],
           peers: Sequence[str], unit: str = "keys") -> str:
    """Rates against sizes, both on logarithmic scales. Peers are dashed."""
    left, right, top, bottom = 60, WIDTH - max(140, 56 + 7 * max(map(len, series))), 40, 340
    rates = [rate for points in series.values() for rate in points.values()]
    low, high = math.floor(math.log2(min(rates))), math.floor(math.log2(max(rates))) + 1
    first, last = math.log(min(labels)), math.log(max(labels))

    def x_of(size: int) -> float:
        return left + (right - left) * (math.log(size) - first) / (last - first)

    def y_of(rate: float) -> float:
        return bottom - (bottom - top) * (math.log2(rate) - low) / (high - low)

    shapes = [text((left + right) / 2, bottom + 38, unit, "middle")]
    for rate in (2.0**power for power in range(low, high + 1)):
        shapes += [line([(left, y_of(rate)), (right, y_of(rate))], GRID),
                   text(left - 8, y_of(rate) + 4, f"{rate:g}", "end")]
    shapes += [text(x_of(size), bottom + 20, label, "middle") for size, label in labels.items()]
    for place, (name, points) in enumerate(series.items()):
        colour, y = COLOURS[place % len(COLOURS)], top + 20 * place + 10
        path = [(x_of(size), y_of(rate)) for size, rate in sorted(points.items())]
        shapes += [line(path, colour, 2, name in peers),
                   line([(right + 14, y), (right + 42, y)], colour, 2, name in peers),
                   text(right + 48, y + 4, name)]
    return document(title, bottom + 48, shapes)
