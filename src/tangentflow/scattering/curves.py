"""Functions of one momentum that are asked for thousands of times: their tables and roots."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy.interpolate import PPoly

from tangentflow.solvers.types import Array

DEGREE, PIECES = 11, 24
ACCURACY = 1e-13
"""Of a table, over its largest value."""
HALVINGS, MOST_PIECES = 30, 1000
"""A kink never meets that accuracy, nor does a function with more noise."""
NODES = (1 + chebyshev.chebpts2(DEGREE + 1)) / 2
TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE))
TO_POWERS = np.transpose(
    [
        np.pad(Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef, (0, DEGREE - n))
        for n in range(DEGREE + 1)
    ]
)


def tabulated(function: Callable[[Array], Array]) -> PPoly:
    """A function of period 2π as polynomial pieces, which are halved until they reproduce it."""
    starts, width = np.linspace(-np.pi, np.pi, PIECES + 1)[:-1], 2 * np.pi / PIECES
    edges, pieces, scale = [], [], 0.0
    for halvings in range(HALVINGS + 1):
        values = function(starts + width * NODES[:, None])
        series, scale = TO_SERIES @ (values - values[0]), max(scale, abs(values).max())
        series[0] += values[0]
        done = abs(series[-2:]).max(axis=0) <= ACCURACY * scale
        done |= halvings == HALVINGS or len(starts) > MOST_PIECES
        edges.append(starts[done])
        pieces.append(TO_POWERS @ series[:, done] / width ** np.arange(DEGREE + 1)[:, None])
        if done.all():
            break
        width /= 2
        starts = np.concatenate([starts[~done], starts[~done] + width])
    order = np.argsort(starts := np.concatenate(edges))
    powers = np.hstack(pieces)[::-1, order]
    return PPoly(powers, np.append(starts[order], np.pi), extrapolate="periodic")


def roots(function: Callable[[Array], Array], a: Array, b: Array, accuracy: float) -> Array:
    """Where each entry of `function` changes its sign between `a` and `b`, or else the better end.

    This is Chandrupatla's method. SciPy's spends twenty times as long on its bookkeeping.
    """
    fa, fb = function(a), function(b)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = fa / (fa - fb)
        while (going := (np.sign(fa) * np.sign(fb) < 0) & (abs(b - a) > 2 * accuracy)).any():
            least = accuracy / abs(b - a)
            x = np.where(going, a + (b - a) * np.clip(share, least, 1 - least), a)
            fx = function(x)
            # The root stays between a and b, and c is the end that has just been dropped.
            kept = np.sign(fx) == np.sign(fa)
            c, fc, b, fb = np.where(kept, [a, fa, b, fb], [b, fb, a, fa])
            a, fa = x, fx
            place, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
            share = fa / (fb - fc) * (fc / (fb - fa) - (c - a) / (b - a) * fb / (fc - fa))
            share = np.where((rise**2 < place) & ((1 - rise) ** 2 < 1 - place), share, 0.5)
    return np.where(abs(fa) <= abs(fb), a, b)
