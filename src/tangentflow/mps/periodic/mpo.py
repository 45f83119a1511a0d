"""A Hamiltonian as one symmetric tensor for each site, with charges on its channels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from tangentflow.models.chain import Chain
from tangentflow.mps.periodic.sites import Sites
from tangentflow.solvers.decompositions import svd
from tangentflow.solvers.types import Array
from tangentflow.tensors.dense import from_dense
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.representations import actions, decomposed, leg_and_basis
from tangentflow.tensors.tensor import Tensor

START, END = 0, -1
"""The neutral channels of a bond in which no term has started, and in which one has ended."""
ASYMMETRY = 1e-13
"""The share of a tensor's norm that imposing a true symmetry may cost through rounding."""
RIDGE = 1e-14
"""Makes the normal equations regular: a constant on every bond solves them for nothing."""


@dataclass(frozen=True, eq=False)
class PeriodicMPO:
    """`(H − Σ constant) / scale`, with `constant` on each site, as tensors `W(a, out; in, b)`.

    So all that is computed from it is in units of the couplings. From bond `k` on, no term passes
    over more than `spans[k]` sites before its last one; with decaying tails that is `None`.
    """

    W: tuple[Tensor, ...]
    scale: float
    constant: float
    spans: tuple[int, ...] | None

    @classmethod
    def of(cls, chain: Chain, sites: Sites) -> "PeriodicMPO":
        """For `sites` that repeat the chain's own. Raises ValueError if it lacks their symmetry."""
        count, bare = len(chain), list(chain.normalised())
        if sites.dimensions != chain.dimensions * (len(sites) // count):
            raise ValueError(f"sites of {sites.dimensions} do not repeat {chain.dimensions}")
        bonds = _channel_bases([sites.rotated(k, W) for k, W in enumerate(bare)], sites)
        tensors = []
        for k, leg in enumerate(sites.legs):
            (left, P), (right, Q) = bonds[k % count], bonds[(k + 1) % count]
            W = np.einsum("abst,bc->astc", sites.rotated(k, bare[k % count]), Q)
            W = np.linalg.solve(P, W.reshape(len(P), -1))
            tensors.append(from_dense(W, (left, leg), (leg, right)))
            if tensors[-1].norm() < (1 - ASYMMETRY) * np.linalg.norm(W):
                raise ValueError(f"the Hamiltonian does not have the symmetry {sites.group}")
        return cls(tuple(tensors), chain.scale, chain.constant / count, _spans(bare))

    def __len__(self) -> int:
        return len(self.W)

    @property
    def reach(self) -> int | None:
        """No term passes over more whole cells."""
        return None if self.spans is None else self.spans[0] // len(self)

    @property
    def is_real(self) -> bool:
        return all(W.is_real for W in self.W)

    @cached_property
    def mirrored(self) -> tuple[Tensor, ...]:
        """The tensors of the chain read from right to left, where `START` and `END` trade roles."""
        return tuple(W.regroup((3, 1), (2, 0)) for W in self.W[::-1])

    def physical(self, energy: float) -> float:
        """An energy per site, in the user's units and with the constant."""
        return energy * self.scale + self.constant

    def shifted(self, energy: float) -> "PeriodicMPO":
        """The same Hamiltonian, with `energy` moved from every tensor to `constant`."""
        tensors = []
        for W in self.W:
            a, site, _, b = W.legs
            ends = channel(a, START) @ channel(b, END).H
            unit = ends.regroup((0, 1), ()) @ Tensor.eye((site,)).regroup((), (0, 1))
            tensors.append(W - energy * unit.regroup((0, 2), (3, 1)))
        return replace(self, W=tuple(tensors), constant=self.physical(energy))


def channel(leg: Leg, index: int) -> Tensor:
    """The unit vector of one neutral channel."""
    vector = Tensor.zeros((leg,), ())
    vector.data[index] = 1
    return vector


def inner_channels(leg: Leg) -> Tensor:
    """The isometry onto the channels between `START` and `END`."""
    return _channels(leg, slice(1, -1))


def started_channels(leg: Leg) -> Tensor:
    """The isometry onto all channels but `START`."""
    return _channels(leg, slice(1, None))


def _channels(leg: Leg, neutral: slice) -> Tensor:
    blocks = dict(Tensor.eye((leg,)).blocks())
    blocks[leg.group.neutral] = blocks[leg.group.neutral][:, neutral]
    kept = Leg.coupled(leg.group, {c: block.shape[1] for c, block in blocks.items()}, leg.dual)
    return Tensor.from_blocks((leg,), (kept,), blocks)


def _spans(tensors: Sequence[Array]) -> tuple[int, ...] | None:
    passing = [np.asarray(W[1:-1, 1:-1].any(axis=(2, 3))) for W in tensors]
    alive, spans = [np.ones(len(step), bool) for step in passing], np.zeros(len(passing), int)
    for _ in range(sum(map(len, passing)) + 1):
        alive = [step @ after for step, after in zip(passing, alive[1:] + alive[:1], strict=True)]
        if not any(going := [own.any() for own in alive]):
            return tuple(spans.tolist())
        spans += going
    return None


def _channel_bases(tensors: list[Array], sites: Sites) -> list[tuple[Leg, Array]]:
    """Each bond's channels, sorted into multiplets, with `START` first and `END` last."""
    group, on_sites = sites.group, [actions(leg) for leg in sites.legs[: len(tensors)]]
    if not group.rank:
        return [(Leg.plain(len(W)), np.eye(len(W))) for W in tensors]
    orders = [*group.orders, *[0] * 3 * group.su2]
    on_bonds = [
        _action_on_channels(tensors, [own[n] for own in on_sites], unitary=order > 0)
        for n, order in enumerate(orders)
    ]
    bonds = []
    for k, W in enumerate(tensors):
        multiplets = decomposed(group, [action[k] for action in on_bonds], len(W))
        if sum(x[0].size for x in multiplets.values()) != len(W) or group.neutral not in multiplets:
            raise ValueError(f"the Hamiltonian does not have the symmetry {group}")
        multiplets[group.neutral] = _ends_outermost(multiplets[group.neutral][:, :, 0])[:, :, None]
        bonds.append(leg_and_basis(group, multiplets))
    return bonds


def _ends_outermost(neutral: Array) -> Array:
    """Another basis of the span: `START`, channels with no part along either end, and `END`."""
    first = np.eye(len(neutral))[:, :1]
    last = neutral @ neutral[-1:].conj().T / np.vdot(neutral[-1], neutral[-1]).real
    rest = neutral - first * neutral[0]
    last = last - first * last[0]
    inner = svd(rest - last * rest[-1])[0][:, : neutral.shape[1] - 2]
    return np.hstack([first, inner, last])


def _action_on_channels(tensors: list[Array], matrices: list[Array], unitary: bool) -> list[Array]:
    """The matrix on each bond that stands for the action on all the sites to its left.

    For a generator, `W X' − X W = [g, W]`. For a unitary, `(1 + X) U W U† = W (1 + X')`.
    `X` leaves `START` alone and adds nothing to `END`.
    """
    count, widths = len(tensors), [len(W) for W in tensors]
    rows, sources = [], []
    for k, (W, g) in enumerate(zip(tensors, matrices, strict=True)):
        turned = g @ W @ g.conj().T if unitary else W
        source = turned - W if unitary else g @ W - W @ g
        a, b = W.shape[:2]
        # Equations run over (a, out, in, b), and each bond's unknowns over (row, column).
        before = -sparse.kron(
            sparse.eye_array(a), sparse.csr_array(turned.transpose(2, 3, 1, 0).reshape(-1, a))
        )
        after = sparse.kron(
            sparse.csr_array(W.transpose(0, 2, 3, 1).reshape(-1, b)), sparse.eye_array(b)
        )
        row = [sparse.csr_array((W.size, width**2)) for width in widths]
        row[k] = row[k] + before
        row[(k + 1) % count] = row[(k + 1) % count] + after
        rows.append(row)
        sources.append(source.transpose(0, 2, 3, 1).ravel())
    free = [np.outer(np.arange(w) < w - 1, np.arange(w) > 0).ravel() for w in widths]
    unknowns = np.zeros(sum(w**2 for w in widths), np.result_type(*sources))
    system = sparse.block_array(rows, format="csc")[:, np.flatnonzero(np.concatenate(free))]
    unknowns[np.concatenate(free)] = _least_squares(system, np.concatenate(sources))
    parts = np.split(unknowns, np.cumsum([w**2 for w in widths])[:-1])
    return [X.reshape(w, w) + unitary * np.eye(w) for X, w in zip(parts, widths, strict=True)]


def _least_squares(system: sparse.csc_array, source: Array) -> Array:
    """By the normal equations, refined since those square the condition number."""
    adjoint = system.conj().T
    normal = (adjoint @ system + RIDGE * sparse.eye_array(system.shape[1])).astype(source.dtype)
    solve, x = splu(normal.tocsc()).solve, np.zeros(system.shape[1], source.dtype)
    for _ in range(4):
        x += solve(adjoint @ (source - system @ x))
    return x
