"""The lowest eigenvector of a Hermitian map."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg.lapack import dstemr, dstev

from tangentflow.solvers.krylov import Arnoldi, norm
from tangentflow.solvers.precision import ROUGH_GAIN, single
from tangentflow.solvers.types import Array, Convergence, LinearMap


def lowest_eigenpair(
    apply: LinearMap,
    guess: Array,
    tolerance: float = 1e-12,
    max_iterations: int = 300,
    restart: int = 40,
    rough: LinearMap | None = None,
    image: Array | None = None,
) -> tuple[float, Array, Convergence]:
    """The lowest eigenvalue and its unit vector, whose overlap with `guess` is positive.

    `rough` is `apply` in single precision, and then makes all but the residuals. `image` is
    `apply(guess)`, if that is known.
    """
    x, iterations = guess / norm(guess), 1
    image = apply(x) if image is None else image / norm(guess)
    while True:
        value = float(np.vdot(x, image).real)
        rest = image - value * x
        rest -= np.vdot(x, rest) * x
        if (residual := norm(rest)) > tolerance and iterations < max_iterations:
            size = min(restart, max_iterations - iterations)
            reachable = max(tolerance, ROUGH_GAIN * residual if rough else 0.0)
            cast = single if rough else np.asarray
            steps = Arnoldi(rough or apply, cast(rest / residual), size, outside=cast(x))
            value, weight, step, left, count = _corrected(steps, value, residual, reachable)
            x, iterations = weight * x + step.reshape(x.shape), iterations + count
            x, residual = x / norm(x), max(left, reachable if reachable > tolerance else 0.0)
        if residual <= tolerance or iterations >= max_iterations:
            return value, x, Convergence(residual <= tolerance, residual, iterations)
        image, iterations = apply(x), iterations + 1


def _corrected(
    steps: Iterable[tuple[Array, Array]], value: float, residual: float, tolerance: float
) -> tuple[float, float, Array, float, int]:
    """The Lanczos process after a first step, which found that `value` and `residual` for `x`.

    Returns the lowest value, its vector as a weight of `x` and a flat rest, its residual and the
    number of products. `x` itself is left to the caller, so that it keeps its precision.
    """
    diagonal, below = [value], [residual]
    for V, H in steps:  # noqa: B007
        diagonal.append(H[-2, -1].real)
        below.append(H[-1, -1].real)
        # The lowest vector alone is cheap enough to watch at every step.
        if abs(below[-1] * dstemr(diagonal, below, 2, 0, 0, 1, 1)[2][-1, 0]) <= tolerance:
            break
    values, vectors, _ = dstev(diagonal, below[:-1])
    left = float(abs(below[-1] * vectors[-1, 0]))
    weights = np.copysign(1, vectors[0, 0]) * vectors[:, 0]
    rest = weights[1:].astype(V.dtype) @ V
    return float(values[0]), float(weights[0]), rest, left, len(V)
