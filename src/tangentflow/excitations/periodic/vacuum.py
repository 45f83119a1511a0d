"""The ground states on either side of an excitation, which all charges and momenta share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tangentflow.excitations.kinks import SAME, aligning_phase
from tangentflow.models.chain import Chain
from tangentflow.mps.periodic.environments import environments
from tangentflow.mps.periodic.expansion import variances
from tangentflow.mps.periodic.kernels import apply_site, cell_transfer
from tangentflow.mps.periodic.mpo import PeriodicMPO
from tangentflow.mps.periodic.operators import acted_on
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.mps.periodic.transfer import local_charges, transfer_spectra
from tangentflow.mps.transfer import decay_length
from tangentflow.mps.transfer_matrix import SMALL_VALUE
from tangentflow.solvers.arnoldi import leading_eigenpairs
from tangentflow.solvers.types import Array
from tangentflow.tensors import factorisations as f
from tangentflow.tensors.dense import shifted
from tangentflow.tensors.groups import Charge
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.tensor import Tensor

WEIGHTY = 0.1
"""The share of the largest Schmidt value from which a sector suggests a kink's charge."""


def coupling_of(chain: Chain) -> float:
    """The size of the terms between sites, or of all if there are none."""
    last = max(b for site in chain.sites for _, b in site)
    between = tuple({key: x for key, x in site.items() if key != (0, last)} for site in chain.sites)
    return Chain(between).scale if max(chain.widths) > 2 else chain.scale


@dataclass(frozen=True, eq=False)
class Vacuum:
    """`state` lies to the left, and that of `AR` and `GR` to the right. `mpo` has zero energy.

    A kink's charge `q` of abelian factor `f` stands for `q + offsets[f]` units. `variances` are the
    parts of the state's for a cell, and like `gradient_norm` they are in the user's units, as is
    `coupling`, the size of the terms between sites.
    """

    state: PeriodicMPS
    mpo: PeriodicMPO
    GL: tuple[Tensor, ...]
    AR: tuple[Tensor, ...]
    GR: tuple[Tensor, ...]
    variances: Array
    gradient_norm: float
    offsets: Array
    coupling: float
    is_kink: bool = False

    @classmethod
    def of(cls, state: PeriodicMPS, mpo: PeriodicMPO) -> "Vacuum":
        env = environments(state, mpo, 1e-13)
        replace(env.report, converged=env.report.residual < 1e-11).require("the environments")
        GR = (*env.GR[1:], env.GR[0])
        images = map(apply_site, env.GL, mpo.W, GR, state.AC)
        gradient = np.linalg.norm(
            [(VL.H @ x).norm() for VL, x in zip(state.VL, images, strict=True)]
        )
        errors = len(state) * variances(state, mpo, env) * mpo.scale**2, float(gradient) * mpo.scale
        offsets = np.zeros(len(state.sites.names))
        return cls(
            state, mpo.shifted(env.energy), env.GL, state.AR, env.GR, *errors, offsets, mpo.scale
        )

    @property
    def variance(self) -> float:
        return float(self.variances.sum())

    @property
    def is_real(self) -> bool:
        return self.state.is_real and all(x.is_real for x in (*self.mpo.W, *self.AR))

    @cached_property
    def correlation_length(self) -> float:
        """In cells of the state."""
        spectra = transfer_spectra(self.state, tolerance=1e-3).values()
        return max((decay_length(values[0]) for values in spectra), default=0.0)

    @cached_property
    def charges(self) -> list[Charge]:
        """Those to look at first: what an operator on one site adds, or the simplest kinks'."""
        if not self.is_kink:
            return local_charges(self.state.sites)
        group, spectrum = self.state.sites.group, f.singular_values(self.state.C[0])
        top = max(values[0] for values in spectrum.values())
        lefts = [charge for charge, values in spectrum.items() if values[0] > WEIGHTY * top]
        found = {
            c
            for a in lefts
            for b in self.AR[0].rows[0].charges
            for c in group.fuse(a, group.dual(b))
        }
        sizes = {c: self._size(c) for c in found}
        return sorted(
            (c for c in found if sizes[c] <= min(sizes.values()) + 1), key=lambda c: (sizes[c], c)
        )

    def labels(self, charge: Charge) -> dict[str, float]:
        """By the symmetry's name, a generator's change or `m` for a unitary's `e^{2πi m/order}`."""
        sites = self.state.sites
        factors = zip(
            sites.names, sites.group.orders, sites.units, charge, self.offsets, strict=False
        )
        found = {name: q if order else (q + x) * unit for name, order, unit, q, x in factors}
        return found | ({"spin": charge[-1] / 2} if sites.group.su2 else {})

    def translated(self, steps: int) -> "Vacuum | None":
        """The kinks that lead to the state `steps` sites further on, if that is another one."""
        sites, n = self.state.sites, len(self.state)
        group, moved = sites.group, [(k + steps) % n for k in range(n)]
        # Each site's charges have their own origin, which the moved bonds must make up for.
        gains = np.rint((sites.origins[moved] - sites.origins) / sites.units).astype(int)
        on_bonds = np.cumsum([0 * gains[0], *gains], axis=0)
        site, bond = ([(*x, *[0] * group.su2) for x in own.tolist()] for own in (gains, on_bonds))
        AR = [shifted(self.AR[j], (bond[k], site[k], bond[k + 1])) for k, j in enumerate(moved)]
        GR = [shifted(self.GR[j], (group.neutral, bond[k], bond[k])) for k, j in enumerate(moved)]
        return self._leading_to(AR, GR, on_bonds[:-1].mean(axis=0))

    def transformed(self, unitaries: Sequence[Array]) -> "Vacuum | None":
        """The same for a symmetry of `H`, one matrix a site, if it commutes with those imposed."""
        state = self.state
        AL, AR = (tuple(acted_on(own, state.sites, unitaries)) for own in (state.AL, state.AR))
        if any(A.norm() ** 2 < A.columns[0].dim * (1 - SAME) for A in AL):
            return None
        other = Vacuum.of(replace(state, AL=AL, AR=AR), self.mpo)
        return self._leading_to(other.AR, other.GR, self.offsets)

    def _leading_to(
        self, AR: Sequence[Tensor], GR: Sequence[Tensor], offsets: Array
    ) -> "Vacuum | None":
        """With the phase that makes the mixed transfer matrix's leading eigenvalue positive."""
        kinks = replace(self, AR=tuple(AR), GR=tuple(GR), offsets=offsets, is_kink=True)
        values = np.concatenate([[0], *kinks._mixed_spectra()])
        if abs(values).max() > 1 - SAME:
            return None
        return replace(kinks, AR=(aligning_phase(values) * AR[0], *AR[1:]))

    def _mixed_spectra(self) -> Iterator[Array]:
        step, rng = cell_transfer(self.AR, self.state.AL), np.random.default_rng(0)
        for charge in self.charges:
            q = Leg(self.state.sites.group, {charge: 1})
            x = Tensor.random(self.state.bonds[:1], (q, self.AR[0].rows[0]), rng, self.is_real)
            if x.data.size:
                values, _, report = leading_eigenpairs(
                    x.on_vectors(step), x.vector, 2, 1e-8, SMALL_VALUE
                )
                report.require("the overlap of the two ground states")
                yield values

    def _size(self, charge: Charge) -> float:
        group = self.state.sites.group
        free = [
            abs(q + x) for q, x, n in zip(charge, self.offsets, group.orders, strict=False) if not n
        ]
        return sum(free) + group.su2 * charge[-1] if charge else 0
