"""A map of the nodes, coloured by loss, over the area in which a node can be powered. It is SVG."""

import math
from typing import Any

import contourpy
import numpy as np
from scipy.special import ndtri

from .._base.arrays import Floats
from .._base.text import percent
from ..deployment import _needs
from ..deployment._propagation import gains_by_station
from ..deployment._site_model import SiteModel
from .findings import Findings
from .pages import render

# Narrow, so that its text can still be read on a phone.
_WIDTH = 520
_HEIGHTS = (240, 560)
_MARGIN = 46
# Each class's upper end, a colour that is darker the more is lost, also in grey, and its name.
_CLASSES = (
    (0.001, "#ffffcc", "< 0.1%"),
    (0.01, "#fed976", "0.1 to 1%"),
    (0.1, "#fd8d3c", "1 to 10%"),
    (0.5, "#e31a1c", "10 to 50%"),
    (math.inf, "#67001f", "> 50%"),
)
# The shades stand for these margins or, with scatter, for these chances in percent.
_SHADES = ("#e6f4ec", "#cde9da", "#abd9c1")
_MARGINS_DB = (0, 3, 10)
_CHANCES = (50, 90, 99)
_DRAWS = (200, 1000)
_MOST_LINKS_DRAWN = 30_000_000
_MOST_LABELS = 60
_SAME_SPOT_M = 0.1
_MOST_STACK_PIXELS = 40
_PIXELS_PER_SAMPLE = 3
_WEDGE_RADIUS = 38


class _Frame:
    """Turns metres into pixels, with room for all the points."""

    def __init__(self, points_m: Floats) -> None:
        extent_m = np.maximum(np.ptp(points_m, axis=0), 1.0)
        self.scale = float(min((np.array([_WIDTH, _HEIGHTS[1]]) - 2 * _MARGIN) / extent_m))
        self.height = max(round(self.scale * extent_m[1]) + 2 * _MARGIN, _HEIGHTS[0])
        self._middle_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2

    def pixel(self, x_m: float, y_m: float) -> tuple[float, float]:
        east_m, north_m = (x_m, y_m) - self._middle_m
        return _WIDTH / 2 + self.scale * east_m, self.height / 2 - self.scale * north_m

    def metres(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        east_m, north_m = (x - _WIDTH / 2) / self.scale, (self.height / 2 - y) / self.scale
        return self._middle_m[0] + east_m, self._middle_m[1] + north_m


def _chances(site: SiteModel, gains: list[Floats], shadowing_db: float) -> Floats:
    """The chance that a node at each point can be powered. Shared draws keep contours smooth."""
    count = int(np.clip(_MOST_LINKS_DRAWN // (len(gains) * len(gains[0])), *_DRAWS))
    quantiles = np.tile(ndtri((np.arange(count) + 0.5) / count), (len(gains), 1))
    lucks = 10 ** (shadowing_db / 10 * np.random.default_rng(0).permuted(quantiles, axis=1))
    margins_db = _needs.usual_margins(site)
    powered = sum(margins_db(map(np.multiply, gains, luck)) >= 0 for luck in lucks.T)
    return np.asarray(powered / count)


def _areas(site: SiteModel, frame: _Frame) -> list[tuple[str, str]]:
    """The colour and the outline of each shaded area, at the nodes' usual height."""
    shadowing_db = site.scenario.channel.shadowing_db
    step = _PIXELS_PER_SAMPLE * (2 if shadowing_db else 1)
    x, y = np.meshgrid(*(np.linspace(0, size, size // step) for size in (_WIDTH, frame.height)))
    z_m = np.full(x.shape, site.links["z_m"].median())
    points_m = np.stack([*frame.metres(x, y), z_m], axis=-1).reshape(-1, 3)
    gains = gains_by_station(site.scenario, site.walls, site.places, points_m)
    if shadowing_db:
        levels, values = _CHANCES, 100 * _chances(site, list(gains), shadowing_db)
    else:
        levels, values = _MARGINS_DB, np.clip(_needs.usual_margins(site)(gains), -99, 99)
    contours = contourpy.contour_generator(x, y, values.reshape(x.shape), fill_type="OuterOffset")
    areas = []
    for least, colour in zip(levels, _SHADES, strict=True):
        shapes: Any = contours.filled(least, 101)
        rings = [
            ring
            for points, ends in zip(*shapes, strict=True)
            for ring in np.split(points, ends[1:-1])
        ]
        outline = "".join(
            "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in ring) + "z" for ring in rings
        )
        areas.append((colour, outline))
    return areas


def _wedge(beamwidth_deg: float) -> str:
    """A sector about the upward axis."""
    half = math.radians(min(beamwidth_deg, 359) / 2)
    x, y = _WEDGE_RADIUS * math.sin(half), -_WEDGE_RADIUS * math.cos(half)
    arc = f"A{_WEDGE_RADIUS} {_WEDGE_RADIUS} 0 {int(beamwidth_deg > 180)} 1 {x:.1f} {y:.1f}"
    return f"M0 0L{-x:.1f} {y:.1f}{arc}z"


def _stacks(points_m: Floats) -> list[list[int]]:
    """The nodes that stand above each other, as on shelves, lowest first."""
    stacks: dict[tuple[float, ...], list[int]] = {}
    for node in np.argsort(points_m[:, 2], kind="stable").tolist():
        stacks.setdefault(tuple(np.round(points_m[node, :2] / _SAME_SPOT_M)), []).append(node)
    is_shelf = {spot: np.ptp(points_m[nodes, 2]) > _SAME_SPOT_M for spot, nodes in stacks.items()}
    apart = [[node] for spot, nodes in stacks.items() if not is_shelf[spot] for node in nodes]
    return sorted(apart + [nodes for spot, nodes in stacks.items() if is_shelf[spot]])


def _labels(spots: list[tuple[float, float, float, str]]) -> list[tuple[float, float, str]]:
    """Above each spot, or else below it. One that would cover another is left to the tooltip."""
    labels: list[tuple[float, float, str]] = []
    for x, top, bottom, name in spots:
        text = name if len(name) <= 14 else "…" + name[-13:]
        for y in (top - 9, bottom + 16):
            if all(
                abs(y - other_y) > 10 or abs(x - other_x) > 3 * (len(text) + len(other))
                for other_x, other_y, other in labels
            ):
                labels.append((x, y, text))
                break
    return labels


def draw(findings: Findings) -> str:
    site, nodes = findings.site, findings.nodes
    points_m = site.points_m
    frame = _Frame(np.vstack([points_m[:, :2], site.places[:, :2]]))
    problems = {problem.id for problem in findings.problems}
    ambient_w = site.links["ambient_w"].to_numpy()
    surplus_w = (nodes["harvest_w"] - nodes["need_w"]).to_numpy()
    lives_on_ambient = (ambient_w > 0) & (surplus_w < ambient_w)
    stacks = _stacks(points_m)
    radius = 5.5 if len(stacks) <= 100 else 3 if len(stacks) <= 2000 else 1.2
    ids, losses = nodes["id"].to_list(), nodes["loss_rate"].to_list()
    marks, spots = [], []
    for stack in stacks:
        x, middle = frame.pixel(*points_m[stack[0], :2])
        step = min(1.5 * radius, _MOST_STACK_PIXELS / len(stack))
        ys = middle + step * ((len(stack) - 1) / 2 - np.arange(len(stack)))
        for node, y in zip(stack, ys, strict=True):
            colour = next(colour for end, colour, _ in _CLASSES if losses[node] < end)
            tip = (
                f"{ids[node]}, at a height of {points_m[node, 2]:g} m: {percent(losses[node])} lost"
            )
            marks.append((x, y, colour, ids[node] in problems, lives_on_ambient[node], tip))
        more = f" +{len(stack) - 1}" * (len(stack) > 1)
        spots.append((x, ys[-1], ys[0], ids[stack[0]] + more))

    stations = site.stations.select("station", "x_m", "y_m", "azimuth_deg", "beamwidth_deg")
    bar_m = 10 ** math.floor(math.log10(160 / frame.scale))
    bar_m *= max(step for step in (1, 2, 5) if step * bar_m * frame.scale <= 160.001)
    has_scatter = bool(site.scenario.channel.shadowing_db)
    shade_names = [f"{n}%" for n in _CHANCES] if has_scatter else [f"{n} dB" for n in _MARGINS_DB]
    return render(
        "map.svg",
        width=_WIDTH,
        height=frame.height,
        areas=_areas(site, frame),
        radius=radius,
        nodes=marks,
        has_stacks=len(stacks) < len(nodes),
        has_ambient=lives_on_ambient.any(),
        stations=[
            (*frame.pixel(x_m, y_m), azimuth, width and _wedge(width), name)
            for name, x_m, y_m, azimuth, width in stations.iter_rows()
        ],
        labels=_labels(spots) if len(spots) <= _MOST_LABELS else [],
        classes=_CLASSES,
        shading="The chance of power here is at least:"
        if has_scatter
        else "A node here has a margin of at least:",
        shades=list(zip(shade_names, _SHADES, strict=True)),
        walls=[
            (" ".join("{:.1f},{:.1f}".format(*frame.pixel(*corner)) for corner in corners), loss_db)
            for corners, loss_db in site.walls.lines
        ],
        bar=bar_m * frame.scale,
        bar_label=f"{bar_m:g} m",
    )
