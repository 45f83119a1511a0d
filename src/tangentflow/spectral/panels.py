"""A density between thresholds, stored so that any grid of frequencies can be read off it.

Between two thresholds, `ω = low + (high − low) sin²(θ/2)`. A density starts at a threshold with
a square root or its inverse, so that `density · dω/dθ` is smooth in `θ`. A panel holds that as a
Legendre series over a range of `θ`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.ndimage import median_filter

from tangentflow.solvers.types import Array
from tangentflow.spectral.broadening import broadened

TERMS = 40
# Closer to a threshold than this angle, dividing by dω/dθ would magnify the series' error.
NEAREST = 0.004

gauss = cache(legendre.leggauss)


@cache
def _polynomials(nodes: int) -> Array:
    """`[node, term]`."""
    return legendre.legvander(gauss(nodes)[0], TERMS - 1)


@cache
def _projector(nodes: int) -> Array:
    terms = np.arange(TERMS)
    return (_polynomials(nodes) * np.outer(gauss(nodes)[1], (terms + 0.5) * (terms < nodes))).T


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    start: float = 0.0
    stop: float = np.pi

    def angles(self, x: Array) -> Array:
        """At the coordinates `x` in `[−1, 1]`."""
        return self.start + (self.stop - self.start) * (x + 1) / 2

    def frequencies(self, x: Array) -> Array:
        return self.low + (self.high - self.low) * np.sin(self.angles(x) / 2) ** 2

    def stretch(self, x: Array) -> Array:
        """`dω/dx`."""
        return (self.high - self.low) * np.sin(self.angles(x)) * (self.stop - self.start) / 4

    def halves(self) -> list["Interval"]:
        ends, middle = (self.low, self.high), (self.start + self.stop) / 2
        return [Interval(*ends, self.start, middle), Interval(*ends, middle, self.stop)]


@dataclass(frozen=True, eq=False)
class Panel:
    interval: Interval
    series: Array
    """`[term, operator]`, of `density · dω/dx`."""

    @classmethod
    def through(cls, interval: Interval, density: Array) -> "Panel":
        """The interpolant of `density[node, operator]` at the Gauss–Legendre nodes."""
        stretch = interval.stretch(gauss(len(density))[0])
        return cls(interval, _projector(len(density)) @ (density * stretch[:, None]))

    @property
    def weight(self) -> Array:
        """`∫ dω/2π` of the density."""
        return self.series[0] / np.pi

    def density(self, omega: Array) -> Array:
        """`[operator, omega]`, zero outside the panel."""
        interval, ends = self.interval, self.interval.frequencies(np.array([-1.0, 1.0]))
        inside = (ends[0] < omega) & (omega <= ends[1])
        share = np.clip((omega[inside] - interval.low) / (interval.high - interval.low), 0, 1)
        angles = np.clip(2 * np.arcsin(np.sqrt(share)), NEAREST, np.pi - NEAREST)
        x = 2 * (angles - interval.start) / (interval.stop - interval.start) - 1
        result = np.zeros((self.series.shape[1], len(omega)))
        result[:, inside] = np.maximum(legendre.legval(x, self.series), 0) / interval.stretch(x)
        return result

    def broadened(self, omega: Array, width: float) -> Array:
        """`[operator, omega]`, convolved with a Gaussian."""
        extent = float(np.ptp(self.interval.frequencies(np.array([-1.0, 1.0]))))
        pieces = int(min(extent / (4 * width), 500)) + 1
        nodes, weights = gauss(TERMS // 2)
        x = ((2 * np.arange(pieces)[:, None] + 1 + nodes) / pieces - 1).ravel()
        shares = legendre.legval(x, self.series) * np.tile(weights, pieces) / (2 * np.pi * pieces)
        return np.maximum(broadened(self.interval.frequencies(x), shares, omega, width), 0)


def background(density: Array, trust: Array) -> tuple[Array, Array]:
    """The smooth curve under values at the Gauss–Legendre nodes, some of which are spikes.

    It is the polynomial of least absolute deviation, of the lowest degree that a higher one does
    not clearly beat; the higher the degree, the closer it must fit.
    The second result is the typical deviation near each node.
    """
    # Deviations count relative to the curve, but its faintest stretches must not set the rest.
    level = median_filter(density, size=7, mode="reflect")
    level += 0.2 * level.mean() + 1e-300
    best, scatter = density, np.inf
    lowest = max(2, len(density) // 7)
    degrees = [lowest, *(d for d in (4, 6, 9, 13, 18) if lowest < d <= len(density) // 2 - 2)]
    for degree, fit in zip(degrees, _least_absolute(degrees, density, trust / level), strict=True):
        # The fit passes through degree + 1 of the values, which say nothing about its quality.
        spread = float(np.quantile(np.sort(abs(fit - density) / level)[degree + 1 :], 0.75))
        if spread < 0.6 * scatter and (degree == lowest or spread < 0.3 / degree):
            best, scatter = fit, spread
    return np.maximum(best, 0), median_filter(abs(best - density), size=7, mode="reflect")


def _least_absolute(degrees: list[int], values: Array, weights: Array) -> Array:
    """The fit of each degree, by reweighting least squares for all of them at once."""
    used = np.arange(degrees[-1] + 1) <= np.array(degrees)[:, None]
    design = _polynomials(len(values))[:, : used.shape[1]] * used[:, None]
    design = design * (weights / weights.max())[:, None]
    unused, scaled = np.eye(used.shape[1]) * ~used[:, None], (values * weights)[:, None]
    rows = columns = design.swapaxes(1, 2)
    for _ in range(30):
        fit = design @ np.linalg.solve(rows @ design + unused, rows @ scaled)
        rows = columns / np.maximum(abs(fit - scaled), 1e-6).swapaxes(1, 2)
    return fit[..., 0] / weights
