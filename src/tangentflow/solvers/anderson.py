"""Anderson acceleration of a fixed-point iteration that descends towards a minimum."""

import numpy as np

from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array


class Anderson:
    """Remembers the last steps of `x ↦ g(x)`, and extrapolates them to where `g(x) = x`.

    Plain Anderson mixing is drawn to saddles as much as to minima. Here a mode that the iteration
    amplifies is extrapolated the other way, further from its fixed point.
    """

    def __init__(self, memory: int, like: Array) -> None:
        self._moves, self._changes = np.empty((2, memory, like.view(float).size))
        self._gram, self._cross = np.zeros((2, memory, memory))
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def forget(self) -> None:
        """Keep only the latest point."""
        self._count = 0

    def next(self, x: Array, image: Array, shun_saddles: bool = True) -> Array:
        """Where to go after `g(x) = image`, both flat; `image` itself if nothing is known yet."""
        point, residual = x.view(float), (image - x).view(float)
        if self._last is not None and (length := norm(residual - self._last[1])) > 0:
            self._remember((point - self._last[0]) / length, (residual - self._last[1]) / length)
        self._last = point, residual
        if not self._count:
            return image
        moves, changes = self._moves[: self._count], self._changes[: self._count]
        known = slice(len(changes))
        gram = self._gram[known, known] + 1e-10 * np.eye(len(changes))
        solved = np.linalg.solve(gram, np.c_[changes @ residual, -self._cross[known, known]])
        weights = reflected = solved[:, 0]
        if shun_saddles:
            softness, modes = np.linalg.eig(solved[:, 1:])
            if (amplified := softness.real < 0).any():
                parts = np.linalg.lstsq(modes, weights)[0]
                reflected = (modes @ np.where(amplified, -parts, parts)).real
        return image - (reflected @ moves + weights @ changes).view(image.dtype)

    def _remember(self, move: Array, change: Array) -> None:
        slot, self._count = self._count % len(self._moves), self._count + 1
        self._moves[slot], self._changes[slot] = move, change
        moves, changes = self._moves[known := slice(self._count)], self._changes[known]
        self._gram[slot, known] = self._gram[known, slot] = changes @ change
        self._cross[slot, known], self._cross[known, slot] = moves @ change, changes @ move
