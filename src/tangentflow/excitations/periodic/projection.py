"""The part of `O(q)|Ψ⟩` that lies among the excitations of one charge.

By Wigner and Eckart, all components of an irreducible operator share one vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tangentflow.excitations.kinks import SAME
from tangentflow.excitations.periodic.space import SectorSpace
from tangentflow.models.operators import SiteProbe
from tangentflow.mps.periodic.kernels import (
    cell_transfer,
    in_left_channel,
    mpo_transfer_right,
    open_left,
)
from tangentflow.mps.periodic.mpo import channel
from tangentflow.mps.periodic.operators import ChargedOperator, acted_on, irreducible_parts
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.solvers.arnoldi import leading_eigenpairs
from tangentflow.solvers.shifted import geometric_sums
from tangentflow.solvers.types import Array
from tangentflow.tensors.tensor import Tensor

TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Term:
    """Part of probe `owner`, over whole cells from site 0, and its phase `e^{iq position}`."""

    owner: int
    position: float
    operator: ChargedOperator


def terms_of(state: PeriodicMPS, probes: Sequence[SiteProbe]) -> list[Term]:
    """For all model cells of the state's cell, normalised to one of them."""
    n, size, terms = len(state), len(probes[0].parts[0].parities), []
    for owner, probe in enumerate(probes):
        for part, position in zip(probe.parts, probe.positions, strict=True):
            for start in range(part.start % size, n, size):
                end = start + len(part.tensors)
                tensors = replace(part, start=start).over(0, end + -end % n)
                place = position + (start - part.start) // size
                for x in irreducible_parts(replace(part, tensors=tensors, start=0), state.sites):
                    terms.append(
                        Term(owner, place, replace(x, weights=x.weights * (size / n) ** 0.5))
                    )
    return terms


def left_of_string(state: PeriodicMPS, parities: Sequence[Array]) -> tuple[float, Tensor | None]:
    """The phase that a fermion's string gives each cell, and the matrix `(bra; ket)` after it.

    There is none if the string turns the state into another.
    """
    kets = acted_on(state.AL, state.sites, parities)
    x = Tensor.random(state.bonds[:1], state.bonds[:1], np.random.default_rng(0))
    values, vectors, report = leading_eigenpairs(
        x.on_vectors(cell_transfer(kets, state.AL)), x.vector, 1, TOLERANCE
    )
    if abs(values[0]) < 1 - SAME:
        return 0.0, None
    report.require("the fermions' string")
    after = x.like(vectors[0]) @ state.C[0]
    return float(np.angle(values[0])), after.normalised()


def projected(
    space: SectorSpace, terms: Sequence[Term], start: Tensor, mixing: Array, K: Array
) -> Array:
    """`Σ_j mixing[momentum, i, j] terms[j]` at the momenta `K`, as `X[momentum, i, :]`.

    `start` is the matrix `(bra; ket)` on bond 0 between `AL` below and `AR` above.
    """
    start = start @ Tensor.eye(start.columns, space.AR[0].rows[:1])
    z, X = np.exp(-1j * K), np.zeros((*mixing.shape[:2], space.size), complex)
    amounts, sources = mixing.astype(complex), []
    for j, term in enumerate(terms):
        within, G = _under(space, term.operator, start)
        X += amounts[..., j, None] * (z[:, None] ** np.arange(len(within)) @ within)[:, None]
        amounts[..., j] *= z[:, None] ** len(within)
        sources.append(G)
    if sources[0].size:
        X += _beyond(space, np.array(sources, complex), amounts, z)
    return X


def _under(space: SectorSpace, operator: ChargedOperator, start: Tensor) -> tuple[Array, Array]:
    """The vectors of the operator's own cells, and the matrix `(bra; q, ket)` after them."""
    state, cells = space.vacuum.state, len(operator.tensors) // len(space.AR)
    AL, VL, AR = (own * cells for own in (state.AL, tuple(state.VL), space.AR))
    rights = [Tensor.eye((operator.leg, AR[0].rows[0])).regroup((2, 0, 1), (3,))]
    for W, A in zip(operator.tensors[:0:-1], AR[:0:-1], strict=True):
        rights.insert(0, mpo_transfer_right(rights[0], W, A, A))
    G, found = in_left_channel(start, channel(operator.tensors[0].rows[0], 0)), []
    for k, W in enumerate(operator.tensors):
        opened = open_left(G, W, AR[k])
        found.append((VL[k].H @ opened @ rights[k].regroup((1, 2), (0, 3))).vector)
        G = AL[k].H @ opened
    return np.concatenate(found).reshape(cells, -1), G.vector


def _beyond(space: SectorSpace, sources: Array, amounts: Array, z: Array) -> Array:
    """The sum over all later cells. The part that never decays is the ground state."""
    H = space.hamiltonian
    passages = [site.ended for site in H.sites]

    def deflated(G: Array) -> Array:
        if H.ground is None:
            return G
        return G - np.outer(G @ H.ground.vector.conj(), H.ground.vector)

    def step(G: Array) -> Array:
        for passage in passages:
            G = passage.onward(passage.entering(G))
        return deflated(G)

    sums = geometric_sums(step, deflated(sources), z, TOLERANCE)
    sums.report.require("the projection of an operator on the tangent space")
    shares = (amounts[..., None] * sums.weights(z)[:, None]).reshape(-1, sums.V[..., 0].size)
    G, closed = shares @ sums.V.reshape(-1, sources.shape[1]), []
    for passage in passages:
        closed.append(passage.closing(site := passage.entering(G)))
        G = passage.onward(site)
    return np.hstack(closed).reshape(*amounts.shape[:2], -1)
