"""The pair states that free pairs of one total momentum are made of.

Their two momenta are tied, so they span only a small part of all products of radial tensors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from tangentflow.scattering.sectors import Sector
from tangentflow.solvers.decompositions import svd
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import dagger, product


@dataclass(frozen=True, eq=False)
class Subspace:
    """Its orthonormal vectors are the states of the problem at that momentum."""

    bases: list[Array]
    """`[product, state]` for each pair of families."""
    near: Array
    """The states that weigh enough to be free at short distances."""

    @classmethod
    def whole(cls, sector: Sector) -> "Subspace":
        bases = [np.eye(part.stop - part.start) for part in sector.parts.values()]
        return cls(bases, np.arange(sector.size))

    @classmethod
    def spanning(cls, pairs: Sequence[Array], cut: float, threshold: float) -> "Subspace":
        """That of `pairs[pair of families][sample, product]`, for two shares of the top weight."""
        found = [svd(rows)[1:] for rows in pairs]
        top = max(weights[0] for weights, _ in found)
        bases = [vectors[weights > cut * top].T for weights, vectors in found]
        kept = np.concatenate([weights[weights > cut * top] for weights, _ in found])
        return cls(bases, np.flatnonzero(kept > threshold * top))

    @cached_property
    def matrix(self) -> Array:
        return block_diag(*self.bases)

    @property
    def size(self) -> int:
        return int(self.matrix.shape[1])

    @cached_property
    def parts(self) -> list[tuple[slice, slice, Array]]:
        """For each pair of families: its products, its states, and its basis."""
        ends = np.cumsum([(0, 0), *(basis.shape for basis in self.bases)], axis=0)
        return [
            (slice(*ends[n : n + 2, 0]), slice(*ends[n : n + 2, 1]), basis)
            for n, basis in enumerate(self.bases)
        ]

    def between(self, blocks: Array) -> Array:
        """`[…, state, state]` from `[…, product, product]`."""
        half = np.concatenate([product(blocks[..., own], Q) for own, _, Q in self.parts], -1)
        return np.concatenate([dagger(Q) @ half[..., own, :] for own, _, Q in self.parts], -2)

    def overlaps(self, pairs: Array) -> Array:
        """`[(distance, state), φ]` from `[(distance, product), φ]`."""
        rows = dagger(self.matrix) @ pairs.reshape(-1, len(self.matrix), pairs.shape[1])
        return rows.reshape(-1, pairs.shape[1])
