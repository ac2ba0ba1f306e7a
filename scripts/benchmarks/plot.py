# SPDX-License-Identifier: GPL-2.0
"""The two kinds of SVG plot in the manual. Each brings its own ground, to suit any page's."""

import math
from collections.abc import Mapping, Sequence
from html import escape

from benchmarks.ratios import rounded_down

WIDTH = 720
# Okabe and Ito's colours, which stay distinct to the colour-blind.
COLOURS = ("#0072b2", "#009e73", "#56b4e9", "#d55e00", "#cc79a7", "#e69f00", "#000000")
GAIN, LOSS, GRID = "#0072b2", "#d55e00", "#dddddd"


def text(x: float, y: float, words: str, anchor: str = "start", style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}"{style}>{escape(words)}</text>'


def line(points: Sequence[tuple[float, float]], colour: str, width: int = 1,
         dashed: bool = False) -> str:
    path = " ".join(f"{x:.0f},{y:.0f}" for x, y in points)
    dashes = ' stroke-dasharray="6 4"' if dashed else ""
    return (f'<polyline points="{path}" fill="none" stroke="{colour}" '
            f'stroke-width="{width}"{dashes}/>')


def document(title: str, height: int, shapes: Sequence[str]) -> str:
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" '
        f'height="{height}" font-family="sans-serif" font-size="12" fill="black">',
        f'<rect width="{WIDTH}" height="{height}" rx="6" fill="white"/>',
        text(WIDTH / 2, 24, title, "middle", ' font-size="14"'), *shapes, "</svg>\n"])


def powers_around(values: Sequence[float]) -> range:
    """The exponents of the powers of two that enclose them."""
    return range(math.floor(math.log2(min(values))), math.floor(math.log2(max(values))) + 2)


def bars(title: str, groups: Mapping[str, Mapping[str, float]]) -> str:
    """A bar from 1 to each ratio, on a logarithmic scale, under the heading of its group."""
    left, right, top, pitch = 450, WIDTH - 24, 40, 19
    bottom = top + pitch * sum(1 + len(ratios) for ratios in groups.values())
    powers = powers_around([0.5, 1, *(ratio for ratios in groups.values()
                                      for ratio in ratios.values())])

    def x_of(ratio: float) -> float:
        return left + (right - left) * (math.log2(ratio) - powers[0]) / (len(powers) - 1)

    shapes = [text((left + right) / 2, bottom + 36, "ratio; below 1 is a loss", "middle")]
    for power in powers:
        x = x_of(2.0**power)
        shapes += [line([(x, top), (x, bottom)], GRID if power else "black"),
                   text(x, bottom + 16, f"1/{2**-power}" if power < 0 else str(2**power), "middle")]
    y = top + pitch / 2
    for heading, ratios in groups.items():
        shapes.append(text(12, y + 4, heading, style=' font-weight="bold"'))
        for name, ratio in ratios.items():
            y += pitch
            shapes += [text(20, y + 4, name), text(left - 8, y + 4, rounded_down(ratio), "end"),
                       line([(x_of(1), y), (x_of(ratio), y)], LOSS if ratio < 1 else GAIN, 12)]
        y += pitch
    return document(title, bottom + 48, shapes)


def curves(title: str, series: Mapping[str, Mapping[int, float]], labels: Mapping[int, str],
           peers: Sequence[str], unit: str) -> str:
    """Rates against counts of `unit`, both on logarithmic scales. Peers are dashed."""
    left, right, top, bottom = 70, WIDTH - max(140, 56 + 7 * max(map(len, series))), 44, 300
    powers = powers_around([rate for points in series.values() for rate in points.values()])
    first, last = math.log(min(labels)), math.log(max(labels))

    def x_of(size: int) -> float:
        return left + (right - left) * (math.log(size) - first) / (last - first)

    def y_of(rate: float) -> float:
        return bottom - (bottom - top) * (math.log2(rate) - powers[0]) / (len(powers) - 1)

    shapes = [text((left + right) / 2, bottom + 38, unit, "middle"),
              text(-(top + bottom) / 2, 20, "millions of operations a second", "middle",
                   ' transform="rotate(-90)"')]
    for rate in (2.0**power for power in powers):
        shapes += [line([(left, y_of(rate)), (right, y_of(rate))], GRID),
                   text(left - 8, y_of(rate) + 4, f"{rate:g}", "end")]
    shapes += [text(x_of(size), bottom + 20, label, "middle") for size, label in labels.items()]
    for place, (name, points) in enumerate(series.items()):
        colour, y = COLOURS[place % len(COLOURS)], top + 20 * place + 10
        path = [(x_of(size), y_of(rate)) for size, rate in sorted(points.items())]
        shapes += [line(path, colour, 2, name in peers),
                   *(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="3" fill="{colour}"/>' for x, y in path),
                   line([(right + 14, y), (right + 42, y)], colour, 2, name in peers),
                   text(right + 48, y + 4, name)]
    return document(title, bottom + 48, shapes)
