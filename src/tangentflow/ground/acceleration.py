"""The VUMPS driver: steps with inner solves that tighten as needed, and Anderson mixing."""

import itertools
from collections.abc import Iterator

import numpy as np

from tangentflow.ground.vumps import P, Problem, vumps_step
from tangentflow.solvers.anderson import Anderson
from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array

MEMORY = 15
LOOSE, MODERATE, TIGHT = 0.15, 1e-2, 3e-4
"""Residuals left to the inner solves, as shares of the current error: at first, far from the
fixed point, and at the least."""
SLOW_STEP = 0.7
"""A step that leaves more than this share of the error makes the inner solves tighter."""


def accelerated_vumps(
    problem: Problem[P], point: P, share: float = LOOSE, lenient: int = 0
) -> Iterator[P]:
    """The points of VUMPS, without end. `share` is the first inner residual over the error.

    For the first `lenient` steps that share gets no tighter than `MODERATE`.
    """
    mixer = None
    for count in itertools.count():
        before = point
        if problem.is_linear(point):
            mixer = mixer or _Mixer(problem.centers(point))
            point = _mixed_step(problem, point, share * problem.error(point), mixer)
        else:
            mixer, share = None, MODERATE
            point = vumps_step(problem, point, share * problem.error(point))
        # Slow modes are extrapolated from small differences, which rough solves would drown.
        if count and problem.error(point) > SLOW_STEP * problem.error(before):
            share = max(share / 4, MODERATE if count < lenient else TIGHT)
        yield point


class _Mixer:
    """The latest centres as one vector, and the steps that led there."""

    def __init__(self, centers: list[Array]) -> None:
        self.vector = _packed(centers)
        self.steps = Anderson(MEMORY, self.vector)


def _mixed_step(problem: Problem[P], point: P, tolerance: float, mixer: _Mixer) -> P:
    """`vumps_step` with its centres extrapolated, unless that is a setback."""
    centers = problem.eigenvectors(point, tolerance)
    image = _packed(centers)
    mixer.vector = mixer.steps.next(mixer.vector, image, problem.sees_saddles(point))
    following = problem.point_at(_unpacked(mixer.vector, centers), point, tolerance)
    if mixer.vector is image or not problem.is_setback(following, point):
        return following
    mixer.steps.forget()
    mixer.vector = image
    return problem.point_at(_unpacked(image, centers), point, tolerance)


def _packed(centers: list[Array]) -> Array:
    return np.concatenate([x.ravel() / norm(x) for x in centers])


def _unpacked(vector: Array, like: list[Array]) -> list[Array]:
    parts = np.split(vector, np.cumsum([x.size for x in like[:-1]]))
    return [part.reshape(x.shape) for part, x in zip(parts, like, strict=True)]
