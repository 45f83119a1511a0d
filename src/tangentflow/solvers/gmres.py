"""Linear systems by the restarted generalised minimal residual method."""

import numpy as np
from scipy.linalg.lapack import dgels, zgels

from tangentflow.solvers.krylov import Arnoldi, norm
from tangentflow.solvers.precision import ROUGH_GAIN, single
from tangentflow.solvers.types import Array, Convergence, LinearMap


def gmres(
    apply: LinearMap,
    rhs: Array,
    guess: Array | None = None,
    tolerance: float = 1e-12,
    max_iterations: int = 600,
    restart: int = 60,
    rough: LinearMap | None = None,
    weights: Array | None = None,
) -> tuple[Array, Convergence]:
    """`x`, of any shape, with `‖apply(x) − rhs‖ ≤ tolerance`. The tolerance is absolute.

    `rough` is `apply` in single precision, and then makes all but the residuals. `weights`
    multiply the residual's entries in that norm.
    """
    scale = 1.0 if weights is None else weights
    x = np.zeros_like(rhs) if guess is None else guess
    residual = scale * (rhs if guess is None else rhs - apply(x))
    error, iterations = norm(residual), 0
    tolerance = max(tolerance, 1e-15 * norm(scale * rhs))
    while error > tolerance and iterations < max_iterations:
        size = min(restart, max_iterations - iterations)
        reachable = ROUGH_GAIN * error if rough else 0.0
        start = single(residual / error) if rough else residual / error
        weighted = _weighted(rough or apply, weights, start)
        step, left, count = _cycle(weighted, start, max(tolerance, reachable) / error, size)
        x, iterations = x + np.asarray(error / scale) * step, iterations + count
        if max(left * error, reachable) <= tolerance:
            return x, Convergence(True, max(left * error, reachable / 10), iterations)
        residual = scale * (rhs - apply(x))
        previous, error = error, norm(residual)
        if error > 0.99 * previous:
            if rough is None:
                break
            rough = None
    return x, Convergence(error <= tolerance, error, iterations)


def _weighted(apply: LinearMap, weights: Array | None, like: Array) -> LinearMap:
    if weights is None:
        return apply
    there, back = (w.astype(like.real.dtype) for w in (weights, 1 / weights))
    return lambda x: there * apply(back * x)


def _cycle(
    apply: LinearMap, residual: Array, tolerance: float, size: int
) -> tuple[Array, float, int]:
    """The best step within one Krylov space, the residual it leaves and the products it took."""
    length = norm(residual)
    # What least squares leaves over lies along the left null vector of the Hessenberg matrix.
    null, squared = [1.0], 1.0
    for V, H in Arnoldi(apply, residual, size):  # noqa: B007
        if H[-1, -1] == 0:
            break
        null.append(-np.dot(null, H[:-1, -1]) / H[-1, -1])
        squared += abs(null[-1]) ** 2
        if length**2 <= tolerance**2 * squared:
            break
    target = np.zeros(len(H), H.dtype)
    target[0] = length
    if H[-1, -1]:
        gels = zgels if H.dtype.kind == "c" else dgels
        weights, left = gels(H, target)[1][:-1], length / squared**0.5
    else:  # Only now can the matrix be singular.
        weights = np.linalg.lstsq(H, target)[0]
        left = norm(H @ weights - target)
    return (weights.astype(V.dtype) @ V).reshape(residual.shape), left, len(V)
