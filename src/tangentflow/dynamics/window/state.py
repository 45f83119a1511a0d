"""`O|Ψ⟩` as `… AL AL [M … M] AR AR …`, and the two half chains around it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from tangentflow.mps.periodic.conversion import legs_from, sector_table, tensors_from
from tangentflow.mps.periodic.environments import Environments, environments
from tangentflow.mps.periodic.kernels import tall, times_left, wide
from tangentflow.mps.periodic.mpo import PeriodicMPO
from tangentflow.mps.periodic.operators import ChargedOperator, acted_on
from tangentflow.mps.periodic.sites import Sites
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.solvers.types import Array
from tangentflow.tensors import factorisations as f
from tangentflow.tensors.layout import Layout, fused
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.pieces import Pieces
from tangentflow.tensors.tensor import Tensor

ENVIRONMENT_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Window:
    """The tensors from site `first` on. All but the first are right-orthonormal."""

    first: int
    tensors: tuple[Tensor, ...]

    @classmethod
    def of(cls, first: int, tensors: Sequence[Tensor]) -> "Window":
        """From tensors in any gauge."""
        M = [tensor.astype(complex) for tensor in tensors]
        for k in range(len(M) - 1, 0, -1):
            rest, isometry = f.lq(wide(M[k]))
            M[k - 1], M[k] = M[k - 1] @ rest, tall(isometry)
        return cls(first, tuple(M))

    @classmethod
    def made_by(cls, part: ChargedOperator, state: PeriodicMPS) -> "Window":
        """`Σ_m T_m|Ψ⟩ |m⟩`, which is symmetric: `m` joins every bond to the right."""
        sites = [(part.start + k) % len(state) for k in range(len(part.tensors))]
        tensors = [state.AC[sites[0]], *(state.AR[k] for k in sites[1:])]
        return cls.of(part.start, [*map(_applied, part.tensors, tensors)])

    @property
    def end(self) -> int:
        return self.first + len(self.tensors)

    @property
    def D(self) -> int:
        return max(tensor.rows[0].dim for tensor in self.tensors)

    def norm(self) -> float:
        return self.tensors[0].norm()

    def faintest(self, width: float) -> float:
        """Among the bonds that are at least this wide, the largest least Schmidt value."""
        center, found = self.tensors[0], 0.0
        for B in self.tensors[1:]:
            C = f.qr(center)[1]
            if B.rows[0].dim >= width:
                found = max(found, f.expanded(C.group, f.singular_values(C))[-1])
            center = times_left(C, B)
        return found

    def conj(self) -> "Window":
        return replace(self, tensors=tuple(tensor.conj() for tensor in self.tensors))

    def normalised(self) -> "Window":
        return replace(self, tensors=(self.tensors[0].normalised(), *self.tensors[1:]))

    def record(self) -> dict[str, Array]:
        """Flat arrays. The rows of `bonds` are `(bond, multiplets, *charge)`."""
        bonds = [*(tensor.rows[0] for tensor in self.tensors), self.tensors[-1].columns[0]]
        data = np.concatenate([tensor.data for tensor in self.tensors])
        return {"first": np.array(self.first), "bonds": sector_table(bonds), "data": data}

    @classmethod
    def from_record(cls, record: Mapping[str, Array], sites: Sites) -> "Window":
        first, bonds = int(record["first"]), legs_from(sites.group, record["bonds"])
        layouts = [
            Layout((left, sites.legs[site % len(sites)]), (right,))
            for site, (left, right) in enumerate(pairwise(bonds), first)
        ]
        return cls(first, tensors_from(layouts, record["data"]))

    def widened(self, around: "HalfChains", left: int, right: int) -> "Window":
        """The same state, with so many more sites on each side."""
        M, n = list(self.tensors), len(around.W)
        for site in range(self.first - 1, self.first - 1 - left, -1):
            rest, isometry = f.lq(wide(M[0]))
            M[:1] = around.AL[site % n] @ rest, tall(isometry)
        M += [around.AR[site % n].astype(complex) for site in range(self.end, self.end + right)]
        return Window(self.first - left, tuple(M))


@dataclass(frozen=True, eq=False)
class HalfChains:
    """What lies left and right of a window, over one cell, with `W` that of `H − E₀`."""

    AL: tuple[Tensor, ...]
    GL: tuple[Tensor, ...]
    AR: tuple[Tensor, ...]
    GR: tuple[Tensor, ...]
    W: tuple[Tensor, ...]

    @classmethod
    def of(
        cls, state: PeriodicMPS, mpo: PeriodicMPO, string: Sequence[Array] | None = None
    ) -> "HalfChains":
        """With a fermion's `string`, one matrix a site, on the left one."""
        env = _solved(state, mpo)
        whole = cls(state.AL, env.GL, state.AR, env.GR, mpo.shifted(env.energy).W)
        if string is None:
            return whole
        AL, AR = (tuple(acted_on(own, state.sites, string)) for own in (state.AL, state.AR))
        return replace(whole, AL=AL, GL=_solved(replace(state, AL=AL, AR=AR), mpo).GL)

    def carrying(self, multiplet: Leg) -> "HalfChains":
        """With an operator's index `m` on every bond of the right one."""
        AR, GR = [], []
        for A, G in zip(self.AR, self.GR, strict=True):
            passing = Tensor.eye((multiplet, A.rows[1])).regroup((0, 1), (3, 2))
            AR.append(_applied(passing, A))
            joining = _fuser(multiplet, G.columns[0])
            moved = (G @ joining.regroup((1,), (0, 2))).regroup((2, 1), (0, 3))
            GR.append((joining.H @ moved).regroup((1, 0), (2,)))
        return replace(self, AR=tuple(AR), GR=tuple(GR))

    @cached_property
    def pieces(self) -> tuple[list[Pieces], list[Pieces]]:
        return [*map(Pieces.of, self.AL)], [*map(Pieces.of, self.AR)]


def _solved(state: PeriodicMPS, mpo: PeriodicMPO) -> Environments:
    env = environments(state, mpo, ENVIRONMENT_TOLERANCE)
    env.report.require("the Hamiltonian of the half chains around the window")
    return env


def _fuser(channel: Leg, bond: Leg) -> Tensor:
    return Tensor.eye((channel, bond), (fused(channel, bond),))


def _applied(W: Tensor, A: Tensor) -> Tensor:
    """`W A`, with each channel joined to its bond."""
    joined = W.regroup((0, 1, 3), (2,)) @ A.regroup((1,), (0, 2))
    joined = _fuser(W.rows[0], A.rows[0]).H @ joined.regroup((0, 3), (1, 2, 4))
    return tall(joined) @ _fuser(W.columns[1], A.columns[0])
