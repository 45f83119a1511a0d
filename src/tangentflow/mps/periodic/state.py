"""An infinite matrix product state with one tensor for each site of its cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tangentflow.mps.periodic.kernels import (
    composed,
    right_transfer,
    tall,
    times_left,
    wide,
)
from tangentflow.mps.periodic.sites import Sites
from tangentflow.solvers.arnoldi import dominant_eigenpair
from tangentflow.solvers.decompositions import graded_isometry
from tangentflow.solvers.types import Convergence
from tangentflow.tensors import factorisations as f
from tangentflow.tensors.layout import fused
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.tensor import Tensor

CANONICAL = 1e-13
"""How well `AL C = C AR` can be met in double precision."""
GAUGE_ROUNDS = 60
DEGENERATE = 1e-4
"""Schmidt values this close are a multiplet of a symmetry that is not imposed."""


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicMPS:
    """`AL[k] C[k + 1] = AC[k] = C[k] AR[k]`, to `gauge_error`. Bond `k` lies left of site `k`.

    `AL` and `AR` are isometries, both as `(left, s; right)`, and each `C` has norm 1.
    """

    AL: tuple[Tensor, ...]
    AR: tuple[Tensor, ...]
    C: tuple[Tensor, ...]
    sites: Sites

    @classmethod
    def from_center(
        cls, AC: Sequence[Tensor], C: Sequence[Tensor], sites: Sites, graded: bool = False
    ) -> "PeriodicMPS":
        """The isometries closest to `AL C = AC = C AR`.

        `graded` is faster, and as good once each `C` is roughly diagonal and descending.
        """
        if graded:
            lefts, rights = (_columns(x).H for x in C), (_rows(x).H for x in C)
            towards_left, towards_right = list(lefts), list(rights)
        else:
            towards_left = towards_right = [f.polar(x).H for x in C]
        left, right = (_columns, _rows) if graded else (f.polar, f.polar)
        AL = (left(A) @ towards_left[(k + 1) % len(C)] for k, A in enumerate(AC))
        AR = (tall(towards_right[k] @ right(wide(A))) for k, A in enumerate(AC))
        return cls(tuple(AL), tuple(AR), tuple(x.normalised() for x in C), sites)

    @classmethod
    def random(
        cls, sites: Sites, bonds: Sequence[Leg], rng: np.random.Generator, real: bool = True
    ) -> "PeriodicMPS":
        """Random isometries on as much of the bonds as fits together; not yet canonical."""
        bonds = fitting(bonds, sites)
        rights = [*bonds[1:], bonds[0]]
        legs = zip(bonds, sites.legs, rights, strict=True)
        AC = [Tensor.random((left, site), (right,), rng, real) for left, site, right in legs]
        return cls.from_center(AC, [Tensor.eye((bond,)) for bond in bonds], sites)

    def __len__(self) -> int:
        return len(self.AL)

    def __repr__(self) -> str:
        return f"PeriodicMPS(D={self.D}, {len(self)} sites, {self.sites.group})"

    @property
    def bonds(self) -> tuple[Leg, ...]:
        return tuple(C.rows[0] for C in self.C)

    @property
    def D(self) -> int:
        """The states on the widest bond."""
        return max(bond.dim for bond in self.bonds)

    @property
    def is_real(self) -> bool:
        return all(tensor.is_real for tensor in (*self.AL, *self.AR, *self.C))

    @cached_property
    def AC(self) -> tuple[Tensor, ...]:
        return tuple(A @ self.C[(k + 1) % len(self)] for k, A in enumerate(self.AL))

    @cached_property
    def gauge_error(self) -> float:
        triples = zip(self.AC, self.C, self.AR, strict=True)
        return max((AC - times_left(C, AR)).norm() for AC, C, AR in triples)

    @cached_property
    def VL(self) -> tuple[Tensor, ...]:
        """The isometries `(left, s; null)` onto all that is orthogonal to `AL`."""
        return tuple(f.complement(A) for A in self.AL)

    @cached_property
    def VR(self) -> tuple[Tensor, ...]:
        """The isometries `(null; s, right)` onto all that is orthogonal to `AR`."""
        return tuple(f.complement(wide(A).H).H for A in self.AR)

    @cached_property
    def schmidt_values(self) -> tuple[np.ndarray, ...]:
        """On each bond, descending, with every state of a multiplet."""
        return tuple(f.expanded(C.group, f.singular_values(C)) for C in self.C)

    def repeated(self, count: int) -> "PeriodicMPS":
        sites = self.sites.repeated(count)
        return PeriodicMPS(self.AL * count, self.AR * count, self.C * count, sites)

    def astype(self, dtype: type) -> "PeriodicMPS":
        AL, AR, C = (tuple(x.astype(dtype) for x in own) for own in (self.AL, self.AR, self.C))
        return PeriodicMPS(AL, AR, C, self.sites)

    def schmidt_bases(self) -> tuple[list[Tensor], list[f.Spectrum], list[Tensor]]:
        """Each `C` as `U`, its values and `V†`."""
        U, values, Vh = zip(*(f.svd(C) for C in self.C), strict=True)
        return list(U), list(values), list(Vh)

    def in_bases(self, U: Sequence[Tensor], Vh: Sequence[Tensor]) -> "PeriodicMPS":
        """With each `C` turned into `U† C V`. If that narrows a bond, it is no longer canonical."""
        n = len(self)
        C = [u.H @ x @ vh.H for u, x, vh in zip(U, self.C, Vh, strict=True)]
        if tuple(x.rows[0] for x in C) != self.bonds:
            AC = [times_left(U[k].H, A) @ Vh[(k + 1) % n].H for k, A in enumerate(self.AC)]
            return PeriodicMPS.from_center(AC, C, self.sites)
        AL = (times_left(U[k].H, A) @ U[(k + 1) % n] for k, A in enumerate(self.AL))
        AR = (times_left(Vh[k], A) @ Vh[(k + 1) % n].H for k, A in enumerate(self.AR))
        return PeriodicMPS(tuple(AL), tuple(AR), tuple(C), self.sites)

    def leading_bases(
        self, limit: float = math.inf, cut: float = -1.0
    ) -> tuple[list[Tensor], list[Tensor]]:
        """For `in_bases`: up to `limit` Schmidt states above `cut`, in whole multiplets."""
        U, values, Vh = self.schmidt_bases()
        group = self.sites.group
        wanted = [Leg(group, f.filled(group, own, limit, cut, DEGENERATE)) for own in values]
        pairs = zip(self.bonds, fitting(wanted, self.sites), strict=True)
        leading = [Tensor.eye((bond,), (narrow,)) for bond, narrow in pairs]
        return (
            [u @ x for u, x in zip(U, leading, strict=True)],
            [x.H @ vh for vh, x in zip(Vh, leading, strict=True)],
        )

    def truncated(self, limit: float = math.inf, cut: float = -1.0) -> "PeriodicMPS":
        """The leading Schmidt states, with each `C` diagonal."""
        return self.in_bases(*self.leading_bases(limit, cut))

    def canonical(self, tolerance: float = CANONICAL) -> "PeriodicMPS":
        """The state of `AL`, with `AL C = C AR` to `tolerance` and each `C` diagonal."""
        C, previous = f.lq(self.C[0])[0].normalised(), math.inf
        for _ in range(GAUGE_ROUNDS):
            state = self._right_orthonormal(C)
            error = (state.C[0] - C).norm()
            if error <= tolerance or previous / 2 < error < 100 * CANONICAL:
                break
            # The mixed transfer map's fixed point jumps over many such sweeps.
            steps = [right_transfer(*pair) for pair in zip(self.AL, state.AR, strict=True)][::-1]
            apply = C.on_vectors(composed(steps))
            accuracy = max(1e-4 * error, tolerance / 4)
            _, fixed, _ = dominant_eigenpair(apply, state.C[0].vector, accuracy, 300)
            usable = np.isrealobj(fixed) or not state.is_real
            C, previous = f.lq(C.like(fixed) if usable else state.C[0])[0].normalised(), error
        else:
            Convergence(False, error, GAUGE_ROUNDS).require("the canonical form")
        return state.truncated()

    def _right_orthonormal(self, C: Tensor) -> "PeriodicMPS":
        AR, bonds = [], []
        for A in self.AL[::-1]:
            C, isometry = f.lq(wide(A @ C))
            AR.append(tall(isometry))
            bonds.append(C := C.normalised())
        return replace(self, AR=tuple(AR[::-1]), C=tuple(bonds[::-1]))


def fitting(bonds: Sequence[Leg], sites: Sites) -> list[Leg]:
    """The bonds, cut until none holds more of a charge than either neighbour can hand it."""
    bonds, n = list(bonds), len(sites)
    while True:
        before = list(bonds)
        for k, site in enumerate(sites.legs):
            bonds[(k + 1) % n] = _within(bonds[(k + 1) % n], fused(bonds[k], site))
        for k, site in reversed(list(enumerate(sites.legs))):
            bonds[k] = _within(bonds[k], fused(site.flipped(), bonds[(k + 1) % n]))
        if not all(bond.dim for bond in bonds):
            raise ValueError("no state of these sites has such charges on its bonds")
        if bonds == before:
            return bonds


def _within(leg: Leg, room: Leg) -> Leg:
    return Leg(leg.group, {c: min(n, room.sectors.get(c, 0)) for c, n in leg.sectors.items()})


def _columns(tensor: Tensor) -> Tensor:
    return tensor.blockwise(graded_isometry)


def _rows(tensor: Tensor) -> Tensor:
    return tensor.blockwise(lambda block: graded_isometry(block.T).T)
