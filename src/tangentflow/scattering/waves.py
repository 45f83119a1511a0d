"""Pair states `zⁿ x` over the distance `n`, and the free hops of their two particles."""

from dataclasses import dataclass

import numpy as np

from tangentflow.scattering.blocks import SectorBlocks
from tangentflow.scattering.species import LEFT, RIGHT, powers_of
from tangentflow.scattering.subspace import Subspace
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import dagger, product, wide

RESONANT = 1e-6
"""Two waves whose `z` are this close take the limit of their geometric sum."""


@dataclass(frozen=True, eq=False)
class Waves:
    z: Array
    """`[…, wave]`."""
    x: Array
    """`[…, wave, state]`."""
    skipped: int = 0
    """The distances up to this one are empty."""

    def powers(self, count: int) -> Array:
        return powers_of(self.z, count) * (np.arange(count) >= self.skipped)

    def values(self, count: int) -> Array:
        """`[…, wave, (distance, state)]` up to the distance `count`."""
        values = self.powers(count)[..., None] * self.x[..., None, :]
        return values.reshape(*self.z.shape, count * self.x.shape[-1])


class FreeHops:
    """`F[m]`, which takes a pair from the distance `n + m` to `n`, at one total momentum (P4).

    It moves one particle and leaves the other, so it is never formed as a matrix on pairs.
    """

    def __init__(self, blocks: SectorBlocks, total: float, reach: int, subspace: Subspace) -> None:
        self.reach, self.size, self.subspace = reach, subspace.size, subspace
        self._hops, phases = [], np.exp(-1j * total * np.arange(reach + 1))[:, None, None]
        for f, g in blocks.sector.parts:
            left, right = (
                np.concatenate([hops, np.zeros((reach + 1 - len(hops), *hops.shape[1:]), complex)])
                for hops in (
                    blocks.projections[LEFT][f].hops[LEFT],
                    blocks.projections[RIGHT][g].hops[RIGHT],
                )
            )
            self._hops.append((phases * left, dagger(right).copy()))

    def matrices(self, count: int) -> Array:
        """The energy at rest, and then `F[1]` to `F[count]`."""
        result = np.zeros((count + 1, self.size, self.size), complex)
        for (_, part, Q), (left, right) in zip(self.subspace.parts, self._hops, strict=True):
            moved = _on_pairs(left[: count + 1, None], right[: count + 1, None], Q.T)
            result[:, part, part] = product(moved, Q.conj()).swapaxes(1, 2)
        return result

    def summed(self, weights: Array, x: Array, adjoint: bool = False) -> Array:
        """`Σ_m weights[…, k, m] F[m] x[…]` as `[…, k, state]`, or the same with `F[m]†`."""
        count, rows = weights.shape[-2], x.reshape(-1, self.size)
        weights = weights.reshape(len(rows), count, self.reach)
        result = np.zeros((len(rows), count, self.size), complex)
        for (_, part, Q), hops in zip(self.subspace.parts, self._hops, strict=True):
            own = np.flatnonzero(rows[:, part].any(axis=1))
            factors = weights[own].conj() if adjoint else weights[own]
            sums = (
                product(factors, wide(h[1:])).reshape(len(own), count, *h.shape[1:]) for h in hops
            )
            left, right = map(dagger, sums) if adjoint else sums
            moved = _on_pairs(left, right, (rows[own, part] @ Q.T)[:, None])
            result[own, :, part] = product(moved, Q.conj())
        return result.reshape(*x.shape[:-1], count, self.size)

    def missing(self, bra: Waves, ket: Waves) -> Array:
        """`[…, ket, bra]`: the hops into `bra` that `ket` would make from distances below 1.

        That is `Σ_m ⟨x|F[m]†|x′⟩ z′⁻ᵐ Σ_{n ≤ m} (z̄ z′)ⁿ`, with the inner sum in closed form.
        """
        m = np.arange(1, self.reach + 1)
        factors = np.array([m > bra.skipped] if bra.skipped else [m > 0, m])
        inward = self.summed(powers_of(1 / ket.z, self.reach)[..., None, :] * factors, ket.x, True)
        outward = self.summed(powers_of(bra.z, self.reach)[..., None, :] * factors, bra.x)
        from_ket = [product(inward[..., k, :], dagger(bra.x)) for k in range(len(factors))]
        from_bra = [product(ket.x, dagger(outward[..., k, :])) for k in range(len(factors))]
        ratio = ket.z[..., None] * bra.z.conj()[..., None, :]
        alike = abs(1 - ratio) < RESONANT
        closed = ratio * (ratio**bra.skipped * from_ket[0] - from_bra[0]) / (1 - ratio + alike)
        return np.where(alike, np.sqrt(ratio) * (from_ket[-1] + from_bra[-1]) / 2, closed)


def _on_pairs(left: Array, right: Array, x: Array) -> Array:
    """`left ⊗ 1 + 1 ⊗ right` on `x[…, product]`."""
    pairs = x.reshape(*x.shape[:-1], left.shape[-1], right.shape[-1])
    return wide(left @ pairs + pairs @ right.swapaxes(-1, -2))
