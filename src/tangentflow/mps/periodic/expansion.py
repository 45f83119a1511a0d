"""What `H|Ψ⟩` has outside the tangent space: the directions that widen a bond, and the variance."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tangentflow.mps.periodic.environments import Environments
from tangentflow.mps.periodic.kernels import open_left, open_right, tall, times_left, wide
from tangentflow.mps.periodic.mpo import PeriodicMPO, inner_channels
from tangentflow.mps.periodic.state import DEGENERATE, PeriodicMPS
from tangentflow.solvers.decompositions import positive_qr
from tangentflow.solvers.precision import ROUNDING
from tangentflow.solvers.types import Array
from tangentflow.tensors import factorisations as f
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.tensor import Tensor

SAMPLES = 96
"""Rows of each charge that stand for all in the variance of terms longer than two sites."""
TAIL = 1e-3
"""The share of the variance below which what remains of decaying terms is dropped."""
LONGEST = 400
"""Sites after which that sum ends in any case."""


def expanded(
    state: PeriodicMPS, mpo: PeriodicMPO, env: Environments, limit: float, cut: float = 0.0
) -> tuple[PeriodicMPS, Environments]:
    """The same state and environments, with the leading residuals above `cut` on every bond.

    No bond grows past `limit`. The new states have no weight yet, so `C` is singular.

    ┌── AC ── AR ──┐
    GL── W ─── W ──GR     is the residual of a bond
    └── VL†   VR† ─┘
    """
    n, W = len(state), mpo.shifted(env.energy).W
    lefts, rights, GL, GR = [], [], [], []
    for k, bond in enumerate(state.bonds):
        residual = _departing(state, mpo.W, env, k - 1) @ _returning(state, mpo, env, k)
        U, _, Vh = f.svd(residual, limit - bond.dim, cut, DEGENERATE)
        AL = f.hstack([state.AL[k - 1], state.VL[k - 1] @ U])
        AR = f.vstack([wide(state.AR[k]), Vh @ state.VR[k]])
        GL.append(AL.H @ open_left(env.GL[k - 1], W[k - 1], AL))
        GR.append(open_right(env.GR[(k + 1) % n], W[k], tall(AR)) @ AR.H)
        lefts.append(AL)
        rights.append(tall(AR))
    pads = [Tensor.eye(A.rows[:1], (old,)) for A, old in zip(rights, state.bonds, strict=True)]
    wider = PeriodicMPS(
        tuple(times_left(pads[k], lefts[(k + 1) % n]) for k in range(n)),
        tuple(rights[k] @ pads[(k + 1) % n].H for k in range(n)),
        tuple(pad @ C @ pad.H for pad, C in zip(pads, state.C, strict=True)),
        state.sites,
    )
    return wider, replace(env, GL=tuple(GL), GR=tuple(GR))


def variance(state: PeriodicMPS, mpo: PeriodicMPO, env: Environments) -> float:
    """The energy variance per site, in units of `mpo.scale²`, without the gradient's share."""
    return float(variances(state, mpo, env).sum())


def variances(state: PeriodicMPS, mpo: PeriodicMPO, env: Environments) -> Array:
    """The parts of `variance` in which `H` changes the state on 2, 3, … sites.

    They are exact for neighbours and for small bonds. Longer terms on wide bonds are sampled, to a
    few per cent.
    """
    n, rng, parts = len(state), np.random.default_rng(0), np.zeros((len(state), LONGEST))
    returning = [_returning(state, mpo, env, k) for k in range(n)]
    going_on = [_still_open(W) for W in mpo.W]
    for first, own in enumerate(parts):
        leaving = _departing(state, going_on, env, first)
        for distance in range(LONGEST):
            k = (first + 1 + distance) % n
            own[distance] = (leaving @ returning[k]).norm() ** 2
            if mpo.spans is not None and distance == mpo.spans[(first + 1) % len(mpo.spans)]:
                break
            leaving = leaving if distance else _sampled(leaving, rng)
            leaving = _sampled(open_left(leaving, going_on[k], state.AR[k]), rng)
            if leaving.norm() ** 2 <= TAIL**2 * own.sum() + ROUNDING**2:
                break
    return parts.mean(axis=0)[: 1 + np.flatnonzero(parts.any(axis=0)).max(initial=0)]


def _departing(state: PeriodicMPS, W: Sequence[Tensor], env: Environments, k: int) -> Tensor:
    return state.VL[k].H @ open_left(env.GL[k], W[k], state.AC[k])


def _returning(state: PeriodicMPS, mpo: PeriodicMPO, env: Environments, k: int) -> Tensor:
    return open_right(env.GR[(k + 1) % len(state)], mpo.W[k], state.AR[k]) @ state.VR[k].H


def _still_open(W: Tensor) -> Tensor:
    """Only the terms that go on past the site."""
    inner = inner_channels(W.columns[1])
    return (W.regroup((0, 1, 2), (3,)) @ (inner @ inner.H)).regroup((0, 1), (2, 3))


def _sampled(x: Tensor, rng: np.random.Generator) -> Tensor:
    """Few rows on one leg, with the same `x† x`: exactly, or else on average."""
    blocks = {}
    for charge, block in x.blocks():
        if min(block.shape) > SAMPLES:
            block = rng.standard_normal((SAMPLES, len(block))) @ block / math.sqrt(SAMPLES)
        blocks[charge] = positive_qr(block)[1] if len(block) > SAMPLES else block
    rows = Leg(x.group, {charge: len(block) for charge, block in blocks.items()})
    return Tensor.from_blocks((rows,), x.columns, blocks)
