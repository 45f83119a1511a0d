"""The Hamiltonian of the two half chains at every bond of the cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tangentflow.mps.periodic.effective import bond_hamiltonian
from tangentflow.mps.periodic.kernels import (
    cell_transfer,
    in_left_channel,
    in_right_channel,
    left_channel,
    left_transfer,
    mirrored,
    mpo_transfer_left,
)
from tangentflow.mps.periodic.mpo import END, START, PeriodicMPO, channel
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.solvers.geometric import FixedPoint, GeometricSeries
from tangentflow.solvers.types import Array, Convergence
from tangentflow.tensors.tensor import Tensor

ROUGHEST = 1e-2
"""The largest residual that grading may leave in any entry."""


@dataclass(frozen=True, eq=False)
class Environments:
    """`GL[k]` and `GR[k]` meet on bond `k`, and are fixed points of `mpo.shifted(energy)`.

    `energy` is per site, in units of `mpo.scale`. The free constants make `⟨GL C GR⟩` vanish.
    `report` is that of the linear solver that ended worst.
    """

    GL: tuple[Tensor, ...]
    GR: tuple[Tensor, ...]
    energy: float
    report: Convergence

    def in_bases(self, U: Sequence[Tensor], Vh: Sequence[Tensor]) -> "Environments":
        """Those of `state.in_bases(U, Vh)`; a guess if a bond narrows, when bond 0 will do."""
        GL = (
            ((u.H @ G).regroup((0, 1), (2,)) @ u).regroup((0,), (1, 2))
            for u, G in zip(U, self.GL, strict=False)
        )
        GR = (
            (vh @ (G @ vh.H).regroup((1,), (0, 2))).regroup((1, 0), (2,))
            for vh, G in zip(Vh, self.GR, strict=False)
        )
        return replace(self, GL=tuple(GL), GR=tuple(GR))


def environments(
    state: PeriodicMPS,
    mpo: PeriodicMPO,
    tolerance: float = 1e-12,
    guess: Environments | None = None,
    graded: bool = False,
    ended: bool = True,
) -> Environments:
    """Solve for both sides. `guess` holds those of a nearby state in the same gauge.

    With `graded`, an entry's error counts in proportion to the Schmidt values that it will meet.
    That is all that the energy and the gradient need, and saves most of the iterations.
    Without `ended`, the terms that lie wholly within a half chain are left out, and `energy` too.
    """
    C, back = state.C[0], state.C[0].regroup((1,), (0,))
    near_left = near_right = None
    if guess is not None and guess.GL[0].rows == C.rows:
        near_left, near_right = guess.GL[0], guess.GR[0].regroup((2,), (0, 1))
    left = _HalfChain(state.AL, mpo.W, C @ C.H, START, END, mpo.spans)
    reflected = [mirrored(A) for A in state.AR[::-1]]
    right = _HalfChain(reflected, mpo.mirrored, back @ back.H, END, START, mpo.spans)
    GL, energy, first = left.solve(tolerance, near_left, graded, ended)
    GR, _, second = right.solve(tolerance, near_right, graded, ended)
    GR = [G.regroup((1, 2), (0,)) for G in (GR[0], *GR[:0:-1])]
    if not ended:
        return Environments(tuple(GL), tuple(GR), energy, first & second)
    # Each half holds no energy by now, which leaves that of the terms across the bond.
    across = C.inner(bond_hamiltonian(GL[0], GR[0])(C)).real
    for k, (bond, W) in enumerate(zip(state.bonds, mpo.W, strict=True)):
        share = across / 2 * Tensor.eye((bond,))
        GL[k] -= in_left_channel(share, channel(W.rows[0], END))
        GR[k] -= in_right_channel(share, channel(W.rows[0], START))
    return Environments(tuple(GL), tuple(GR), energy, first & second)


@dataclass(frozen=True)
class _HalfChain:
    """The left one. The right one is the left of the mirrored chain."""

    AL: Sequence[Tensor]
    W: Sequence[Tensor]
    density: Tensor
    start: int
    end: int
    spans: tuple[int, ...] | None

    def solve(
        self, tolerance: float, guess: Tensor | None, graded: bool, with_ended: bool
    ) -> tuple[list[Tensor], float, Convergence]:
        G, first = self._open_terms(tolerance, guess)
        if not with_ended:
            GL = [G]
            for A, W in zip(self.AL[:-1], self.W, strict=False):
                G, ended = mpo_transfer_left(GL[-1], W, A, A), channel(W.columns[1], self.end)
                GL.append(G - in_left_channel(left_channel(G, ended), ended))
            return GL, 0.0, first
        weights = self._grades(tolerance) if graded else None
        ended = channel(self.W[0].rows[0], self.end)
        # Only the change from the guess is solved for, so that one sweep serves guess and source.
        known = 0 * self.density if guess is None else left_channel(guess, ended)
        *GL, last = self._sweep(G + in_left_channel(known, ended))
        x, energy, second = self._sum(left_channel(last, ended) - known, tolerance, weights)
        x -= self.density.inner(known + x).real * Tensor.eye(x.rows)
        x, per_site = ((known + x) + (known + x).H) / 2 - known, energy / len(GL)
        for k, (A, W) in enumerate(zip(self.AL, self.W, strict=True)):
            GL[k] += in_left_channel(x, channel(W.rows[0], self.end))
            if k + 1 < len(GL):
                x = left_transfer(A, A)(x) - per_site * Tensor.eye(A.columns)
        return GL, per_site, first & second

    def _sweep(self, G: Tensor) -> list[Tensor]:
        found = [G]
        for A, W in zip(self.AL, self.W, strict=True):
            found.append(mpo_transfer_left(found[-1], W, A, A))
        return found

    def _open_terms(self, tolerance: float, guess: Tensor | None) -> tuple[Tensor, Convergence]:
        """The environment without the terms that have ended."""
        ends = [channel(self.W[0].rows[0], index) for index in (self.start, self.end)]

        def without(vector: Tensor, G: Tensor) -> Tensor:
            return G - in_left_channel(left_channel(G, vector), vector)

        def still_open(G: Tensor) -> Tensor:
            return without(ends[0], without(ends[1], G))

        if self.spans is not None:
            # Only the last few sites can have started a term that is still open.
            sites = [k % len(self.AL) for k in range(-max(self.spans) - 1, 0)]
            G = self._empty(sites[0])
            for k in sites:
                G = mpo_transfer_left(G, self.W[k], self.AL[k], self.AL[k])
            return self._empty(0) + still_open(G), Convergence(True, 0.0, 0)
        empty = self._empty(0)
        G = source = still_open(self._sweep(empty)[-1])
        series = GeometricSeries(G.on_vectors(lambda G: still_open(self._sweep(G)[-1])))
        start = None if guess is None else still_open(guess).vector
        x, report = series.sum(source.vector, 1, tolerance, start)
        return empty + G.like(x), report

    def _empty(self, bond: int) -> Tensor:
        started = channel(self.W[bond].rows[0], self.start)
        return in_left_channel(Tensor.eye(self.AL[bond].rows[:1]), started)

    def _sum(
        self, source: Tensor, tolerance: float, weights: Array | None
    ) -> tuple[Tensor, float, Convergence]:
        """Solve `x − x T = source − energy · 1`, even if `density` is only nearly fixed by `T`."""
        fixed = FixedPoint(Tensor.eye(source.rows).vector, self.density.vector)
        series = GeometricSeries(source.on_vectors(cell_transfer(self.AL, self.AL)), fixed)
        x, report = series.sum(source.vector, 1, tolerance, weights=weights)
        return source.like(x), float(np.vdot(fixed.dual, source.vector + x).real), report

    def _grades(self, tolerance: float) -> Array:
        """The weight of each entry, with a floor that keeps even the least roughly right."""
        floor = min(tolerance / ROUGHEST, 1) ** 2
        return self.density.blockwise(
            lambda block: np.sqrt(np.add.outer(*[block.diagonal().real] * 2) + floor)
        ).data
