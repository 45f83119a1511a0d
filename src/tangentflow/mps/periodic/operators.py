"""Local operators on symmetric states, as sums of components of irreducible tensor operators."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tangentflow.models.operators import SiteOperator
from tangentflow.mps.periodic.kernels import in_left_channel, left_channel, mpo_transfer_left
from tangentflow.mps.periodic.mpo import channel
from tangentflow.mps.periodic.sites import Sites
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.solvers.decompositions import svd
from tangentflow.solvers.types import Array
from tangentflow.tensors.dense import dense, from_dense
from tangentflow.tensors.groups import Charge
from tangentflow.tensors.layout import fused
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.tensor import Tensor

ABSENT = 1e-13
"""A part below this share of the operator is a zero that the change of basis rounded."""


@dataclass(frozen=True, eq=False)
class ChargedOperator:
    """`Σ_m weights[m] T_m`, where `T` is a finite MPO of tensors `(a, out; in, b)`.

    Its first `a` is one neutral state, and its last `b` the one multiplet that `m` runs over.
    Between the states that a symmetric `|Ψ⟩` gives, `⟨Ψ|T_m† T'_n|Ψ⟩` vanishes unless the
    charges agree and `m = n`, and does not depend on `m`. An `odd` one has the fermions' string
    to the left of `start`.
    """

    tensors: tuple[Tensor, ...]
    start: int
    weights: Array
    odd: bool

    @property
    def leg(self) -> Leg:
        return self.tensors[-1].columns[1]

    @property
    def charge(self) -> Charge:
        """What it adds to a state."""
        return self.leg.charges[0]


def irreducible_parts(operator: SiteOperator, sites: Sites) -> list[ChargedOperator]:
    """Parts that add up to the operator. With no symmetry there is one, and none for zero."""
    group, tensors = sites.group, []
    leg, weights = Leg.unit(group), np.ones((1, 1))
    for k, W in enumerate(operator.tensors, operator.start):
        legs = leg, sites.legs[k % len(sites)], sites.legs[k % len(sites)].flipped()
        fusion = Tensor.eye(legs, (whole := fused(*legs),))
        grown = np.einsum("ax,abst->bxst", weights, sites.rotated(k, W))
        grown = np.tensordot(grown, dense(fusion), 3)
        spans = {c: _span(grown[:, at], whole.sectors[c], grown) for c, at in whole.slices.items()}
        leg = Leg(group, {charge: span.shape[1] for charge, span in spans.items()})
        if not leg.dim:
            return []
        spanned = Tensor.from_blocks((whole,), (leg,), spans)
        weights = grown @ dense(spanned).conj()
        tensors.append((fusion @ spanned).regroup((0, 1), (2, 3)))
    parts = []
    for charge, count in leg.sectors.items():
        for n, own in enumerate(weights[0, leg.slices[charge]].reshape(count, -1)):
            pick = {charge: np.eye(count)[:, n : n + 1]}
            one = Tensor.from_blocks((leg,), (Leg(group, {charge: 1}),), pick)
            last = (tensors[-1].regroup((0, 1, 2), (3,)) @ one).regroup((0, 1), (2, 3))
            parts.append(ChargedOperator((*tensors[:-1], last), operator.start, own, operator.odd))
    return parts


def acted_on(tensors: Sequence[Tensor], sites: Sites, matrices: Sequence[Array]) -> list[Tensor]:
    """The sites' tensors, each with its matrix applied, or with its part that keeps the charges."""
    acting = (
        from_dense(sites.rotated(k, matrices[k % len(matrices)]), (leg,), (leg,))
        for k, leg in enumerate(sites.legs)
    )
    return [
        (U @ A.regroup((1,), (0, 2))).regroup((1, 0), (2,))
        for U, A in zip(acting, tensors, strict=True)
    ]


def opened(state: PeriodicMPS, part: ChargedOperator) -> Tensor:
    """`AL† T AL` over the operator's sites, as `(bra; charge, ket)` on the bond after them."""
    bond, n = state.bonds[part.start % len(state)], len(state)
    G = in_left_channel(Tensor.eye((bond,)), channel(part.tensors[0].rows[0], 0))
    for k, W in enumerate(part.tensors, part.start):
        G = mpo_transfer_left(G, W, state.AL[k % n], state.AL[k % n])
    return G


def expectation(state: PeriodicMPS, operator: SiteOperator) -> complex:
    """Only the neutral part counts. An odd fermion operator has none."""
    total, C = 0j, state.C[(operator.start + len(operator.tensors)) % len(state)]
    for part in [] if operator.odd else irreducible_parts(operator, state.sites):
        if part.charge == state.sites.group.neutral:
            x = left_channel(opened(state, part), channel(part.leg, 0))
            total += part.weights[0] * C.inner(x @ C)
    return total


def _span(part: Array, count: int, whole: Array) -> Array:
    """The multiplets that `part[channel, (multiplet, m)]` reaches, as orthonormal columns."""
    U, values, _ = svd(part.reshape(len(part), count, -1).swapaxes(0, 1).reshape(count, -1))
    U = U[:, values > ABSENT * np.linalg.norm(whole)]
    # A fixed phase makes the components of one vector operator share their tensors.
    return np.real_if_close(
        U / np.sign(U[np.argmax(abs(U) > 0.5 / count, axis=0), range(U.shape[1])])
    )
