"""VUMPS on symmetric tensors and native cells, at a cost linear in the cell."""

from dataclasses import dataclass
from functools import cached_property

from tangentflow.ground.vumps import ENVIRONMENT_SHARE, LANCZOS_STEPS, LINEAR_REGIME, energy_rose
from tangentflow.mps.periodic.effective import bond_hamiltonian, site_hamiltonian
from tangentflow.mps.periodic.environments import Environments, environments
from tangentflow.mps.periodic.kernels import TensorMap, mpo_transfer_left, times_left, wide
from tangentflow.mps.periodic.mpo import PeriodicMPO
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.solvers.lanczos import lowest_eigenpair
from tangentflow.solvers.precision import ROUNDING
from tangentflow.solvers.types import Array
from tangentflow.tensors.factorisations import polar
from tangentflow.tensors.tensor import Tensor

STRAYED = 4.0
"""The factor by which extrapolation may raise the gradient without lowering the energy."""


@dataclass(frozen=True, eq=False)
class PeriodicPoint:
    """A state with its environments. Energies are per site, in units of `mpo.scale`."""

    state: PeriodicMPS
    mpo: PeriodicMPO
    env: Environments

    @classmethod
    def of(
        cls,
        state: PeriodicMPS,
        mpo: PeriodicMPO,
        accuracy: float,
        guess: Environments | None = None,
    ) -> "PeriodicPoint":
        return cls(
            state, mpo, environments(state, mpo, max(accuracy, ROUNDING), guess, graded=True)
        )

    @cached_property
    def on_sites(self) -> list[TensorMap]:
        GL, GR = self.env.GL, (*self.env.GR[1:], self.env.GR[0])
        return [site_hamiltonian(*triple) for triple in zip(GL, self.mpo.W, GR, strict=True)]

    @cached_property
    def H_AC(self) -> list[Tensor]:
        return [apply(AC) for apply, AC in zip(self.on_sites, self.state.AC, strict=True)]

    @cached_property
    def energy(self) -> float:
        """This form is stationary in the environments, so their errors count only squared."""
        total = sum(AC.inner(x).real for AC, x in zip(self.state.AC, self.H_AC, strict=True))
        return float(total) / len(self.state)

    @cached_property
    def error(self) -> float:
        """The largest gradient on a site, unless the state is further than that from canonical."""
        pairs = zip(self.state.AC, self.H_AC, strict=True)
        return max(self.state.gauge_error, *((x - AC.inner(x) * AC).norm() for AC, x in pairs))

    @property
    def energy_noise(self) -> float:
        """How far `energy` may be off."""
        residual = self.env.report.residual
        return 10 * residual * (residual + self.state.gauge_error) + 1e-14 * (1 + abs(self.energy))

    def truncated(self, limit: float, cut: float) -> "PeriodicPoint":
        """In the Schmidt basis, with at most `limit` states above `cut` on each bond."""
        bases = self.state.leading_bases(limit, cut)
        state = self.state.in_bases(*bases)
        if state.bonds == self.state.bonds:
            return PeriodicPoint(state, self.mpo, self.env.in_bases(*bases))
        guess = self.env.in_bases(bases[0][:1], bases[1][:1])
        return PeriodicPoint.of(state, self.mpo, 0.03 * max(self.error, state.gauge_error), guess)


class PeriodicProblem:
    """The ground state of a point's MPO, as the `Problem` of one run of VUMPS."""

    def __init__(self) -> None:
        self._best: PeriodicPoint | None = None

    def centers(self, point: PeriodicPoint) -> list[Array]:
        return [x.vector for x in (*point.state.AC, *point.state.C)]

    def eigenvectors(self, point: PeriodicPoint, tolerance: float) -> list[Array]:
        """The inner solves are rough: the next point's own error shows what they missed."""
        state, env = point.state, point.env
        on_bond = bond_hamiltonian(env.GL[0], env.GR[0])
        C = _lowest(on_bond, state.C[0], on_bond(state.C[0]), tolerance)
        if len(state) > 1:
            return [x.vector for x in _swept(point, C, tolerance)]
        return [_lowest(point.on_sites[0], state.AC[0], point.H_AC[0], tolerance).vector, C.vector]

    def point_at(
        self, centers: list[Array], near: PeriodicPoint, tolerance: float
    ) -> PeriodicPoint:
        like, n = (*near.state.AC, *near.state.C), len(near.state)
        tensors = [x.like(vector) for x, vector in zip(like, centers, strict=True)]
        state = PeriodicMPS.from_center(
            tensors[:n], tensors[n:], near.state.sites, self.is_linear(near)
        )
        return PeriodicPoint.of(state, near.mpo, ENVIRONMENT_SHARE * tolerance, near.env)

    def error(self, point: PeriodicPoint) -> float:
        return point.error

    def is_linear(self, point: PeriodicPoint) -> bool:
        return point.error <= LINEAR_REGIME

    def sees_saddles(self, point: PeriodicPoint) -> bool:
        return point.error**2 > point.energy_noise

    def is_setback(self, point: PeriodicPoint, before: PeriodicPoint) -> bool:
        """Steps that are each a little worse add up, so the best since the last setback counts too.

        Far from canonical an energy can seem to fall, which must not excuse a growing gradient.
        """
        best = self._best or before
        best = before if before.error < best.error or energy_rose(best, before) else best
        is_lower = point.energy + point.error * point.state.gauge_error / 2 < best.energy
        has_strayed = point.error > STRAYED * best.error and not is_lower
        is_worse = has_strayed or energy_rose(point, before) or energy_rose(point, best)
        self._best = None if is_worse else best
        return is_worse


def _lowest(apply: TensorMap, x: Tensor, image: Tensor, tolerance: float) -> Tensor:
    limits = max(tolerance, ROUNDING), LANCZOS_STEPS
    return x.like(lowest_eigenpair(x.on_vectors(apply), x.vector, *limits, image=image.vector)[1])


def _swept(point: PeriodicPoint, C: Tensor, tolerance: float) -> list[Tensor]:
    """The centres after solving site by site from a new `C` on bond 0, as DMRG does, and back.

    Neighbours that were updated at once would undo each other's change.
    """
    state, W, n = point.state, point.mpo.W, len(point.state)
    GL, GR, AL = point.env.GL[0], point.env.GR, []
    # These keep the bonds' bases. Those of a QR are cheaper, but take twice the iterations.
    gauges = [polar(x) for x in (C, *state.C[1:])]
    for k, AR in enumerate(state.AR):
        apply, AC = site_hamiltonian(GL, W[k], GR[(k + 1) % n]), times_left(C, AR)
        AC = _lowest(apply, AC, apply(AC), tolerance)
        if k + 1 < n:
            AL.append(polar(AC) @ gauges[k + 1].H)
            GL, C = mpo_transfer_left(GL, W[k], AL[k], AL[k]), AL[k].H @ AC
    centers, bonds = [], []
    for k in reversed(range(n)):
        centers.append(AC := AC if k + 1 == n else AL[k] @ C)
        bonds.append(C := wide(AC) @ polar(wide(AC)).H @ gauges[k])
    return [*centers[::-1], *bonds[::-1]]
