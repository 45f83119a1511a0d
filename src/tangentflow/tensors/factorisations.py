"""Factorisations of a tensor between its rows and its columns, block by block."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from tangentflow.solvers import decompositions as matrices
from tangentflow.solvers.types import Array
from tangentflow.tensors.groups import Charge, Group
from tangentflow.tensors.layout import Legs, side
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.tensor import Tensor

Spectrum = dict[Charge, Array]
"""Descending values for each charge. Each stands for a whole multiplet."""


def qr(tensor: Tensor) -> tuple[Tensor, Tensor]:
    """An isometry and the rest. A single column leg stays as it is if the blocks are tall."""
    factors = {charge: matrices.positive_qr(block) for charge, block in tensor.blocks()}
    return _joined(tensor, factors, _is_dual(tensor.columns))


def lq(tensor: Tensor) -> tuple[Tensor, Tensor]:
    """The rest and an isometry with orthonormal rows."""
    factors = {charge: matrices.positive_qr(block.T) for charge, block in tensor.blocks()}
    return _joined(tensor, {c: (R.T, Q.T) for c, (Q, R) in factors.items()}, _is_dual(tensor.rows))


def polar(tensor: Tensor) -> Tensor:
    """The closest isometry."""
    return tensor.blockwise(matrices.polar_isometry)


def svd(
    tensor: Tensor, limit: float = math.inf, cut: float = -1.0, degenerate: float = 0.0
) -> tuple[Tensor, Spectrum, Tensor]:
    """`U`, the singular values and `V†`, without those that `kept` drops."""
    factors = {charge: matrices.svd(block) for charge, block in tensor.blocks()}
    counts = kept(tensor.group, {c: s for c, (_, s, _) in factors.items()}, limit, cut, degenerate)
    sides = {c: (factors[c][0][:, :n], factors[c][2][:n]) for c, n in counts.items()}
    U, Vh = _joined(tensor, sides, dual=False)
    return U, {c: factors[c][1][:n] for c, n in counts.items()}, Vh


def singular_values(tensor: Tensor) -> Spectrum:
    return {charge: np.linalg.svd(block, compute_uv=False) for charge, block in tensor.blocks()}


def eigh(tensor: Tensor) -> tuple[dict[Charge, Array], Tensor]:
    """The ascending eigenvalues of a Hermitian tensor, and its eigenvectors as columns."""
    pairs = {charge: matrices.eigh(block) for charge, block in tensor.blocks()}
    leg = Leg(tensor.group, {charge: len(values) for charge, (values, _) in pairs.items()})
    vectors = Tensor.from_blocks(tensor.rows, (leg,), {c: U for c, (_, U) in pairs.items()})
    return {charge: values for charge, (values, _) in pairs.items()}, vectors


def kept(
    group: Group, values: Spectrum, limit: float, cut: float = -1.0, degenerate: float = 0.0
) -> dict[Charge, int]:
    """How many of each charge's values are among the `limit` largest states above `cut`.

    Values that agree to the share `degenerate` stay or go together, unless they are the largest.
    """
    if not values:
        return {}
    every = np.concatenate(list(values.values()))
    owner = np.repeat(np.arange(len(values)), [len(own) for own in values.values()])
    order = np.argsort(-every, kind="stable")
    every, owner = every[order], owner[order]
    states = np.cumsum(np.array([group.dim(charge) for charge in values])[owner])
    count = int(np.sum((states <= limit) & (every > cut)))
    if degenerate and count < len(every):
        steps = np.flatnonzero(every[1 : count + 1] < (1 - degenerate) * every[:count])
        count = steps[-1] + 1 if len(steps) else count
    counts = np.bincount(owner[:count], minlength=len(values)).tolist()
    return {charge: n for charge, n in zip(values, counts, strict=True) if n}


def filled(
    group: Group, values: Spectrum, limit: float, cut: float = -1.0, degenerate: float = 0.0
) -> dict[Charge, int]:
    """As `kept`, with smaller multiplets from further down in the room that is left."""
    counts = kept(group, values, limit, cut, degenerate)
    while group.su2:
        room = limit - sum(n * group.dim(charge) for charge, n in counts.items())
        rest = {charge: own[counts.get(charge, 0) :] for charge, own in values.items()}
        ends = np.concatenate([own[:2] for own in rest.values()])
        fitting = [
            (own[0], charge)
            for charge, own in rest.items()
            if len(own) and own[0] > cut and group.dim(charge) <= room
            if np.sum(abs(ends - own[0]) <= degenerate * own[0]) == 1
        ]
        if not fitting:
            break
        charge = max(fitting)[1]
        counts[charge] = counts.get(charge, 0) + 1
    return counts


def expanded(group: Group, values: Spectrum) -> Array:
    """All values in descending order, each as often as its multiplet has states."""
    every = [np.repeat(own, group.dim(charge)) for charge, own in values.items()]
    return np.sort(np.concatenate([np.zeros(0), *every]))[::-1]


def diagonal(group: Group, values: Mapping[Charge, Array]) -> Tensor:
    leg = Leg(group, {charge: len(own) for charge, own in values.items()})
    return Tensor.from_blocks((leg,), (leg,), {c: np.diag(own) for c, own in values.items()})


def complement(isometry: Tensor) -> Tensor:
    """Orthonormal columns that complete those of `isometry` to a basis."""
    blocks = dict(isometry.blocks())
    rest = {
        charge: matrices.complement(blocks[charge]) if charge in blocks else np.eye(height)
        for charge, height in side(isometry.group, isometry.rows).sizes.items()
    }
    sizes = {charge: block.shape[1] for charge, block in rest.items()}
    leg = Leg.coupled(isometry.group, sizes, _is_dual(isometry.columns))
    return Tensor.from_blocks(isometry.rows, (leg,), rest)


def hstack(tensors: Sequence[Tensor]) -> Tensor:
    """The direct sum over the single column leg."""
    leg = sum((tensor.columns[0] for tensor in tensors[1:]), tensors[0].columns[0])
    parts: dict[Charge, list[Array]] = {}
    for tensor in tensors:
        for charge, block in tensor.blocks():
            parts.setdefault(charge, []).append(block)
    return Tensor.from_blocks(tensors[0].rows, (leg,), {c: np.hstack(p) for c, p in parts.items()})


def vstack(tensors: Sequence[Tensor]) -> Tensor:
    """The direct sum over the single row leg."""
    return hstack([tensor.H for tensor in tensors]).H


def _is_dual(legs: Legs) -> bool:
    return len(legs) == 1 and legs[0].dual


def _joined(
    tensor: Tensor, factors: Mapping[Charge, tuple[Array, Array]], dual: bool
) -> tuple[Tensor, Tensor]:
    leg = Leg.coupled(tensor.group, {c: len(right) for c, (_, right) in factors.items()}, dual)
    return (
        Tensor.from_blocks(tensor.rows, (leg,), {c: left for c, (left, _) in factors.items()}),
        Tensor.from_blocks((leg,), tensor.columns, {c: right for c, (_, right) in factors.items()}),
    )
