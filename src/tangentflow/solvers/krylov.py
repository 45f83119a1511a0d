"""The Arnoldi process: the orthonormal basis on which every Krylov solver is built."""

import math
from collections.abc import Iterator

import numpy as np

from tangentflow.solvers.types import Array, LinearMap

BREAKDOWN = 5
"""A remainder of this many rounding errors is no new direction."""


def norm(x: Array) -> float:
    return math.sqrt(np.vdot(x, x).real)


class Arnoldi:
    """Iterating gives the basis `V[k, :]` and `H[k + 1, k]` after each of at most `size` products.

    `H` is the matrix of `apply` in that basis, and its last entry the norm of `rest`, which falls
    outside. The steps end early once the space is invariant. The basis stays orthogonal to the
    unit vector `outside`, as `start` must be.
    """

    def __init__(
        self, apply: LinearMap, start: Array, size: int, outside: Array | None = None
    ) -> None:
        self._apply, self._shape = apply, start.shape
        self._held = self._known = int(outside is not None)
        size = min(size + self._held, max(start.size, 1 + self._held))
        first = start / norm(start)
        self.rest = apply(first).ravel()
        self._V = np.empty((size, start.size), np.result_type(first, self.rest))
        self._H = np.zeros((size + 1, size), np.result_type(self._V, float))
        self._V[self._held] = first.ravel()
        if outside is not None:
            self._V[0] = outside.ravel()

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        V, H, held, rest = self._V, self._H, self._held, self.rest
        eps, drift = float(np.finfo(V.dtype).eps), 1.0 if self._known == held else np.inf
        for k in range(self._known + 1, len(V) + 1):
            basis = V[:k]
            length = scale = norm(rest)
            for _ in range(2):
                overlaps = basis.dot(rest.conj()).conj()
                rest = rest - overlaps.dot(basis)
                H[:k, k - 1] += overlaps
                before, length = length, norm(rest)
                # One pass multiplies the basis's errors by as much as cancels in it.
                if length > 0.3 * before and (drift := drift * before / length) ** 3 < 1 / eps:
                    break
                drift = min(drift, 1 / eps)
            invariant = length <= BREAKDOWN * eps * scale or k >= len(rest)
            H[k, k - 1], self.rest = 0 if invariant else length, rest
            yield basis[held:], H[held : k + 1, held:k]
            if invariant or k == len(V):
                return
            np.multiply(rest, 1 / length, out=V[k])
            rest = self._apply(V[k].reshape(self._shape)).ravel()

    def restart(self, kept: Array, fresh: Array | None = None) -> None:
        """Go on from the orthonormal columns `kept`, which span an invariant space of `H[:-1]`.

        After a breakdown nothing is left outside, and the vector `fresh` takes its place.
        """
        (k, m), V, H = kept.shape, self._V, self._H
        projected = np.vstack([kept.conj().T @ H[:k, :k], H[k, :k]]) @ kept
        H[:] = 0
        V[:m], H[: m + 1, :m] = kept.T @ V[:k], projected
        rest = self.rest if fresh is None else fresh.ravel()
        for _ in range(2):
            rest = rest - (V[:m] @ rest.conj()).conj() @ V[:m]
        V[m], self._known = rest / norm(rest), m
        self.rest = self._apply(V[m].reshape(self._shape)).ravel()
