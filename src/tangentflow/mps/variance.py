"""The energy variance: how far a state is from an eigenstate.

Sort `(H − E)|Ψ⟩` by the first site at which it leaves the span of `AL`. The pieces are orthogonal
and alike, so the variance of one tensor is the squared norm of one piece. Only terms that have
begun by that site reach it, which is why no sum over the whole chain is needed.
"""

import numpy as np

from tangentflow.models.mpo import MPO
from tangentflow.mps.cells import cell_count
from tangentflow.mps.environments import Environments, environments
from tangentflow.mps.state import UniformMPS
from tangentflow.mps.transfer_matrix import TransferMatrix
from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import (
    dagger,
    on_physical,
    open_left,
    overlap_right,
    tall,
    times_right,
)


def energy_variance(
    state: UniformMPS, mpo: MPO, tolerance: float = 1e-12, guess: Environments | None = None
) -> float:
    """`(⟨H²⟩ − ⟨H⟩²) / N` for `N → ∞` tensors of a canonical state.

    `mpo` is that of one model cell, or of the state's whole tensor. `guess` holds rough
    environments, in units of the couplings.
    """
    scale, mpo = mpo.scale, mpo.normalised().blocked(cell_count(state, mpo.d))
    env, AL = environments(state, mpo, tolerance, guess, graded=bool(guess)), tall(state.AL)
    env.report.require("the environments of the energy variance")
    opened = open_left(env.GL, mpo.dense, state.AC).reshape(len(AL), -1)
    outside = (opened - AL @ (dagger(AL) @ opened)).reshape(len(AL), mpo.width, state.D)
    gram, total = _right_gram(state.AR, mpo, tolerance), 0.0
    for (b, c), block in gram.items():
        total += np.vdot(outside[:, c], outside[:, b] @ block).real * (1 if b == c else 2)
    return max(total, 0.0) * scale**2


def _right_gram(AR: Array, mpo: MPO, tolerance: float) -> dict[tuple[int, int], Array]:
    """The overlaps `[ket, bra]` of the right half chain under the ends `b ≥ c > 0` of two terms."""
    last, blocks = mpo.width - 1, mpo.blocks
    ends = {b: [e for e in range(b + 1, last + 1) if (b, e) in blocks] for b in range(last + 1)}
    gram = {(last, last): np.eye(len(AR))}

    def known(b: int, c: int) -> Array:
        return gram[b, c] if b >= c else dagger(gram[c, b])

    for b in range(last, 0, -1):
        kets = {e: on_physical(blocks[b, e], AR) for e in ends[b]}
        staying = on_physical(blocks[b, b], AR) if (b, b) in blocks else None
        acted: dict[int, Array] = {}
        for c in range(last, 0, -1):
            acted[c] = sum((times_right(kets[e], known(e, c)) for e in kets), np.zeros_like(AR))
            if c <= b and (b, c) not in gram:
                reached = [f for f in [c, *ends[c]] if (c, f) in blocks]
                pieces = (on_physical(dagger(blocks[c, f]), acted[f]) for f in reached)
                gram[b, c] = overlap_right(sum(pieces, np.zeros_like(AR)), AR)
                if staying is not None and (c, c) in blocks:
                    operator = dagger(blocks[c, c]) @ blocks[b, b]
                    gram[b, c] = _summed(gram[b, c], AR, operator, tolerance)
            if staying is not None:
                acted[c] = acted[c] + times_right(staying, known(b, c))
    return gram


def _summed(source: Array, AR: Array, operator: Array, tolerance: float) -> Array:
    series = TransferMatrix(AR, AR, operator).from_right
    total, report = series.sum(source, tolerance=tolerance * norm(source))
    report.require("the sum over a long-range coupling")
    return total
