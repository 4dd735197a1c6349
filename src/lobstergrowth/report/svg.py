"""A chart's panels as small SVG pictures. The report's style sheet gives their lines and type."""

from dataclasses import dataclass
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from lobstergrowth.models.base import Array
from lobstergrowth.plot.chart import SHADES, HeatMap, Mark, Panel

# A circle, a square, a triangle and a diamond, each drawn from its centre.
MARKERS = (
    "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "m-2.7-2.7h5.4v5.4h-5.4z",
    "m0-3.8l3.6 6.4h-7.2z",
    "m0-3.8l3.8 3.8-3.8 3.8-3.8-3.8z",
)
FARTHEST = 1e100
CLOUD_LAYERS = (1, 2, 4, 8, 16)  # a spot is darkened again at each of these counts


@dataclass(frozen=True)
class Axis:
    """Maps the values from `low` to `high` onto the places from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False

    def __call__(self, values: ArrayLike) -> Array:
        """The values' places. On a log axis, one with no logarithm is NaN, and left undrawn."""
        low, high = self._scaled([self.low, self.high])
        return self.start + (self.end - self.start) * (self._scaled(values) - low) / (high - low)

    def _scaled(self, values: ArrayLike) -> Array:
        values = np.asarray(values, float)
        return np.log(np.where(values > 0, values, np.nan)) if self.log else values

    def ticks(self) -> list[tuple[float, str]]:
        """The places and labels of a few round values."""
        if self.log and self.high > 8 * self.low:
            decades = 10 ** np.arange(np.floor(np.log10(self.low)), np.log10(self.high))
            values = np.outer(decades, [1, 2, 5] if self.high < 200 * self.low else [1]).ravel()
            values = values[(values >= self.low) & (values <= self.high)]
        else:
            rough = (self.high - self.low) / 5.2
            steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
            step = steps[steps >= rough][0]
            values = step * np.arange(np.ceil(self.low / step), np.floor(self.high / step) + 1)
        return [(at, f"{x + 0.0:.7g}") for at, x in zip(self(values), values, strict=True)]


def picture(panel: Panel | HeatMap, breaks: tuple[float, ...]) -> str:
    return _heat_map(panel, breaks) if isinstance(panel, HeatMap) else _plot(panel)


def key(mark: Mark) -> str:
    """A sample of a mark, for the legend."""
    x = [0, 1] if mark.kind in ("line", "band") else [0.5]
    lower, upper = (0, 1) if mark.kind == "band" else (None, None)
    sample = Mark(mark.kind, x, 0.5, lower, upper, mark.series)
    shape = _mark(sample, Axis(0, 1, 1, 23), Axis(0, 1, 11, 1))
    return f'<svg viewBox="0 0 24 12" aria-hidden="true">{shape}</svg>'


def _plot(panel: Panel) -> str:
    x = np.hstack([(), *(mark.arrays[0] for mark in panel.marks)])
    up = _axis(panel.heights(), 184, 6, panel.log_y)
    left = 24 + 7 * max(len(label) for _, label in up.ticks())
    if panel.categories:
        across = Axis(-0.5, len(panel.categories) - 0.5, left, 292)
        room = int((292 - left) / len(panel.categories) / 6)
        names = [name if len(name) <= room else name[:room] + "…" for name in panel.categories]
        ticks = list(zip(across(range(len(names))), names, strict=True))
    else:
        across = _axis(x, left, 286, panel.log_x)
        ticks = across.ticks()
    grid = "".join(f"M{left} {at:.1f}H{across.end}" for at, _ in up.ticks())
    marks = "".join(_mark(mark, across, up) for mark in panel.marks)
    axes = _axes(across, up, ticks, panel.x_label, panel.y_label)
    return _svg(300, 220, panel.title, f'<path class="grid" d="{grid}"/>{marks}{axes}')


def _heat_map(panel: HeatMap, breaks: tuple[float, ...]) -> str:
    low, high = panel.bounds[[0, -1]]
    across, down = Axis(low, high, 44, 204), Axis(low, high, 4, 164)
    x, y = across(panel.bounds).round(1).tolist(), down(panel.bounds).round(1).tolist()
    levels = np.searchsorted(breaks, panel.values, side="right")
    body = ""
    for level, shade in enumerate(SHADES, start=1):
        cells = np.argwhere(levels == level).tolist()
        path = "".join(f"M{x[j]} {y[i]}H{x[j + 1]}V{y[i + 1]}H{x[j]}z" for i, j in cells)
        body += f'<path class="cells" fill="{shade}" d="{path}"/>' if path else ""
    body += '<path class="grid" d="M44 4H204V164M44 4L204 164"/>'
    axes = _axes(across, down, across.ticks(), "Size at the end (mm)", "Size at the start (mm)")
    return _svg(216, 200, panel.title, body + axes)


def _axis(values: Array, start: float, end: float, log: bool) -> Axis:
    """One that spans the values with a margin, even if they are all the same."""
    values = _drawable(values[np.isfinite(values)])
    values = np.log(values[values > 0]) if log else values
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if high - low > 1e-6 * abs(high) + 1 / FARTHEST:
        margin = 0.04 * (high - low)
    else:
        margin = abs(high) / 10 or 1
    ends = np.array([low - margin, high + margin])
    low, high = np.exp(ends) if log else ends
    return Axis(low, high, start, end, log)


def _drawable(values: Array) -> Array:
    """The values, kept where neither an axis's margin nor a logarithm can overflow."""
    return np.where(values > 0, values.clip(1 / FARTHEST, FARTHEST), values.clip(-FARTHEST, 0))


def _svg(width: int, height: int, title: str, body: str) -> str:
    return (
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}">{body}</svg>'
    )


def _axes(
    across: Axis, up: Axis, ticks: list[tuple[float, str]], x_label: str, y_label: str
) -> str:
    left, (top, bottom) = across.start, sorted([up.start, up.end])
    path, text = f"M{left} {top}V{bottom}H{across.end}", ""
    for at, label in ticks:
        path += f"M{at:.1f} {bottom}v3"
        text += f'<text x="{at:.1f}" y="{bottom + 15}">{escape(label)}</text>'
    for at, label in up.ticks():
        path += f"M{left} {at:.1f}h-3"
        text += f'<text class="end" x="{left - 5}" y="{at + 4:.1f}">{label}</text>'
    return (
        f'<path class="axis" d="{path}"/>{text}'
        f'<text x="{(left + across.end) / 2}" y="{bottom + 31}">{escape(x_label)}</text>'
        f'<text transform="rotate(-90)" x="{-(top + bottom) / 2}" y="12">{escape(y_label)}</text>'
    )


def _mark(mark: Mark, across: Axis, up: Axis) -> str:
    values = _drawable(mark.arrays)
    x, (y, lower, upper) = across(values[0]), up(values[1:])
    if mark.kind in ("cloud", "band"):  # what lies beyond a cropped axis sits on its end
        y, lower, upper = np.clip([y, lower, upper], up.end, up.start)
    if mark.kind == "line":
        dashes = " ".join(f"{1.7 * length:g}" for length in mark.dashes) or "none"
        paint = f'stroke="{mark.colour}" stroke-dasharray="{dashes}"'
        paint += ' opacity="0.35"' if mark.faint else ""
        return f'<path class="line" {paint} d="{_trace(x, y)}"/>'
    if mark.kind == "band":
        x, lower, upper = np.array(_known(x, lower, upper)).reshape(-1, 3).T
        path = _trace(np.append(x, x[::-1]), np.append(lower, upper[::-1]))
        return f'<path class="band" fill="{mark.colour}" d="{path}"/>'
    if mark.kind == "cloud":
        return f'<g class="cloud" stroke="{mark.colour}">{_cloud(x, y, mark.areas)}</g>'
    shape = MARKERS[(mark.series or 0) % len(MARKERS)]
    whiskers = "".join(f"M{a} {b}V{c}" for a, b, c in _known(x, lower, upper))
    dots = "".join(f"M{a} {b}{shape}" for a, b in _known(x, y))
    paint = f'fill="{mark.colour}"' + ' stroke="black"' * mark.outlined
    return f'<path stroke="{mark.colour}" d="{whiskers}"/><path {paint} d="{dots}"/>'


def _known(*coordinates: Array) -> list[list[float]]:
    points = np.column_stack(coordinates)
    return points[np.isfinite(points).all(axis=1)].round(1).tolist()


def _trace(x: Array, y: Array) -> str:
    """A line through the points, broken where one is missing."""
    known = np.isfinite(x + y)
    moves = np.where(np.append(False, known[:-1]), "L", "M")[: len(known)][known]
    return "".join(f"{move}{a} {b}" for move, (a, b) in zip(moves, _known(x, y), strict=True))


def _cloud(x: Array, y: Array, areas: Array) -> str:
    """Points on a grid, so that a million records weigh little more than a thousand.

    `areas` are multiples of the usual dot's. A dot is a line of no length with a round cap.
    """
    known = np.isfinite(x + y)
    style, usual_width = ("many", 2.4) if len(x) > 300 else ("few", 3.6)
    widths = np.round(usual_width * np.sqrt(areas[known]), 1)
    places = 1000 * x[known].round() + y[known].round()
    svg = ""
    for width in np.unique(widths):
        own_width = "" if width == usual_width else f' style="stroke-width:{width}"'
        spots, counts = np.unique(places[widths == width].astype(int), return_counts=True)
        for least in CLOUD_LAYERS:
            path = "".join(f"M{spot // 1000} {spot % 1000}h0" for spot in spots[counts >= least])
            svg += f'<path class="{style}"{own_width} d="{path}"/>' if path else ""
    return svg
