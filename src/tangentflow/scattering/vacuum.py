"""A ground state with its environments, and the environments that particles leave on it.

The chain has an `outer` ground state on both sides of a pair and a `middle` one between its
particles. They are one object unless the particles are kinks. Whatever holds for the right
particle is what holds for the left one on the mirrored chain.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from tangentflow.excitations.tangent import TangentSpace
from tangentflow.models.mpo import MPO
from tangentflow.mps.environments import reflected
from tangentflow.mps.state import UniformMPS
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import (
    dagger,
    mpo_transfer_left,
    mpo_transfer_right,
    open_left,
    times_left,
    transfer_left,
    transfer_right,
)


@dataclass(frozen=True, eq=False)
class Vacuum:
    """`mpo` is shifted to zero energy, so that `GL` and `GR` are true fixed points.

    Between two kinks it may be the direct sum of several ground states, each on one of `blocks`.
    """

    state: UniformMPS
    mpo: MPO
    GL: Array
    GR: Array
    blocks: tuple[slice, ...] = (slice(None),)

    @classmethod
    def between(cls, before: TangentSpace, after: TangentSpace) -> "Vacuum":
        """The ground state to the right of `before`'s particles and to the left of `after`'s."""
        return cls(after.left, after.mpo, after.GL, before.GR)

    @classmethod
    def summed(cls, vacua: Sequence["Vacuum"]) -> "Vacuum":
        ends = np.cumsum([0, *(vacuum.state.D for vacuum in vacua)]).tolist()
        AL, AR = (
            block_diag(*(getattr(v.state, name).swapaxes(0, 1) for v in vacua))
            .swapaxes(0, 1)
            .copy()
            for name in ("AL", "AR")
        )
        state = UniformMPS(AL, AR, block_diag(*(vacuum.state.C for vacuum in vacua)))
        GL, GR = block_diag(*(v.GL for v in vacua)), block_diag(*(v.GR for v in vacua))
        return cls(state, vacua[0].mpo, GL, GR, tuple(slice(*block) for block in pairwise(ends)))

    @property
    def W(self) -> Array:
        return self.mpo.dense

    @cached_property
    def mirror(self) -> "Vacuum":
        environments = reflected(self.GR), reflected(self.GL)
        return Vacuum(self.state.mirrored(), self.mpo.mirrored(), *environments, self.blocks)

    @property
    def channels(self) -> Array:
        return np.arange(len(self.W))

    @cached_property
    def inverse_center(self) -> Array:
        return np.linalg.inv(self.state.C)

    def reached(self, channels: Array) -> Array:
        """The channels to which these lead in one site."""
        return np.flatnonzero(np.any(self.W[channels], axis=(0, 2, 3)))

    def settling(self, most: int) -> tuple[int, Array]:
        """The sites after which a term that has started is in the fewest channels, and those.

        Contractions cost less there: of a term between neighbours, only the last channel is left.
        """
        live = self.channels[1:]
        for depth in range(most):
            if np.array_equal(self.reached(live), live):
                return depth, live
            live = self.reached(live)
        return most, live

    def unpinned(self, B: Array) -> Array:
        """`C⁻¹ B`: a particle that has `AR` on its left in place of `AL`."""
        return times_left(self.inverse_center, B)


def pairing(left: Array, right: Array) -> Array:
    """Left environments `[…, a, bra, ket]` joined to right ones, with the batch axes of both."""
    # Transposing costs a copy, so the smaller operand takes it.
    if left.size < right.size:
        return np.tensordot(left.swapaxes(-1, -2), right, ([-3, -2, -1],) * 2)
    return np.tensordot(left, right.swapaxes(-1, -2), ([-3, -2, -1],) * 2)


class Begun(NamedTuple):
    """Left environments of terms that have begun, in the only `channels` that these can be in."""

    G: Array
    channels: Array

    def moved(self, vacuum: Vacuum, ket: Array, bra: Array) -> "Begun":
        """One site to the right, which is a bare transfer if only the last channel is left."""
        if len(self.channels) == 1:
            moved = transfer_left(self.G[..., 0, :, :], ket, bra)
            return Begun(moved[..., None, :, :], self.channels)
        W, reached = self.mixer(vacuum)
        return Begun(mpo_transfer_left(self.G, W, ket, bra), reached)

    def closed_by(self, vacuum: Vacuum, ket: Array, bras: Array) -> "Begun":
        """The same for each of `bras`, on a new first axis and in one product."""
        W, reached = self.mixer(vacuum)
        closed = np.tensordot(bras.conj(), open_left(self.G, W, ket), ([1, 2], [1, 2]))
        return Begun(np.moveaxis(closed, 1, 3), reached)

    def mixer(self, vacuum: Vacuum) -> tuple[Array, Array]:
        """The part of `W` that they meet, and the channels of its columns."""
        reached = vacuum.reached(self.channels)
        return vacuum.W[np.ix_(self.channels, reached)], reached

    def within(self, channels: Array) -> Array:
        """With zeros in those of `channels` that they lack."""
        if len(channels) == len(self.channels):
            return self.G
        G = np.zeros((*self.G.shape[:-3], len(channels), *self.G.shape[-2:]), self.G.dtype)
        G[..., np.isin(channels, self.channels), :, :] = self.G
        return G


def departures(B: Array, left: Vacuum, right: Vacuum) -> Iterator[Begun]:
    """Left environments 1, 2, … sites after a left-gauge particle that only the ket has.

    ┌── B ── AR ── AR ──
    GL─ W ── W ─── W ───
    └── AL ─ AL ── AL ──
    """
    # The first channel vanishes by the gauge condition, and the fixed point with the ground
    # state's gradient. Their rounding errors would never decay.
    after = Begun(mpo_transfer_left(left.GL, left.W[:, 1:], B, left.state.AL), left.channels[1:])
    C = left.state.C
    dual = left.GR @ dagger(C) if left is right else None
    while True:
        if dual is not None:
            after.G[..., -1, :, :] -= pairing(after.G, dual[after.channels])[..., None, None] * C
        yield after
        after = after.moved(left, right.state.AR, left.state.AL)


def arrivals(G: Array, vacuum: Vacuum, channels: Array) -> Iterator[Array]:
    """Right environments 0, 1, … sites before `G`, which a particle in the bra alone has left.

    They hold only `channels`, which must include all that these lead to, and not the first.
    """
    state, series = vacuum.state, vacuum.state.transfer(ket="R", bra="L").from_right
    while True:
        G[..., -1, :, :] = series.projected(G[..., -1, :, :])
        yield G
        G = moved_left(G, vacuum.W[np.ix_(channels, channels)], state.AR, state.AL)


def disturbances(
    bra: Array, ket: Array, middle: Vacuum, outer: Vacuum, channels: Array
) -> Iterator[Array]:
    """Right environments 1, 2, … sites before a right-gauge particle that both layers have.

    What a particle far away would leave is taken out: `GR` times the overlap, and the particle's
    own energy. The rest decays, and is all that a second particle interacts with. They hold only
    `channels`, which must include all that these lead to.
    """
    state, W = middle.state, middle.W[np.ix_(channels, channels)]
    G = mpo_transfer_right(outer.GR, outer.W[channels], middle.unpinned(ket), middle.unpinned(bra))
    fixed = dagger(state.C) @ middle.GL @ state.C
    G = G.astype(np.result_type(G, fixed), copy=False)
    while True:
        for block in middle.blocks:
            own, left, right = (x[..., block, block] for x in (G, fixed, middle.GR[channels]))
            own -= pairing(left[:1], own[..., -1:, :, :])[..., None, None, None] * right
            if channels[0] == 0:
                own[..., 0, :, :] -= pairing(left, own)[..., None, None] * np.eye(own.shape[-1])
        yield G
        G = moved_left(G, W, state.AR, state.AR)


def moved_left(G: Array, W: Array, ket: Array, bra: Array) -> Array:
    """`mpo_transfer_right`, which is a bare transfer if only the last channel is left."""
    return transfer_right(G, ket, bra) if len(W) == 1 else mpo_transfer_right(G, W, ket, bra)
