"""What the steps of one search share: its settings, its record, and the loop that runs a method."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tangentflow.ground.acceleration import accelerated_vumps
from tangentflow.ground.accuracy import ROUNDING_FLOOR
from tangentflow.ground.blocked.descent import conjugate_gradients, lbfgs
from tangentflow.ground.blocked.imaginary_time import imaginary_time
from tangentflow.ground.blocked.point import Method, Point, evaluate
from tangentflow.ground.blocked.problem import LowestEnergy
from tangentflow.ground.blocked.subspaces import conserved_subspaces
from tangentflow.ground.record import Record, share_done
from tangentflow.ground.result import GroundState
from tangentflow.models.mpo import MPO
from tangentflow.mps.environments import Environments
from tangentflow.mps.state import UniformMPS
from tangentflow.mps.variance import energy_variance
from tangentflow.solvers.types import Array

METHODS: dict[str, Method] = {
    "vumps": lambda point, mpo: accelerated_vumps(LowestEnergy(mpo), point),
    "lbfgs": lbfgs,
    "cg": conjugate_gradients,
    "imaginary_time": imaginary_time,
}
PATIENCE = 25
"""Steps of VUMPS without progress that count as a stall. Gradient steps are 8 times weaker."""

Goal = Callable[[Point], float]
"""The error at which a point is good enough."""


@dataclass(frozen=True, eq=False)
class Trial:
    """A point whose tensor joins `cell` model cells, and whether its method gave up on the way."""

    point: Point
    cell: int
    stalled: bool = False

    @property
    def state(self) -> UniformMPS:
        return self.point.state

    @property
    def energy(self) -> float:
        """Per model cell."""
        return self.point.energy / self.cell

    @cached_property
    def variance(self) -> float:
        """Per model cell. It is also about the most by which a wider bond lowers the energy."""
        point, accuracy = self.point, max(1e-2 * self.point.error, 1e-11)
        return energy_variance(self.state, point.mpo, accuracy, point.env) / self.cell


@dataclass(eq=False)
class Search:
    """`mpo` is the Hamiltonian less `constant`, in units of `scale`, as is every point.

    `cell` is the user's choice, if any. The search fills in `wanted_cell` if that is too small,
    `chosen_dimension` once the bond has stopped growing, and `ring_energy`, which is what short
    rings expect of a model cell, with its uncertainty. `breaks`
    counts the cat states that it has split. A search within a subspace has the full cell's
    dimension as `outer_dimension`.
    """

    mpo: MPO
    scale: float
    constant: float
    limit: int
    sites: int
    tolerance: float = 1e-10
    cell: int | None = None
    method: str = "vumps"
    max_iterations: int = 1000
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    record: Record = field(default_factory=Record)
    chosen_dimension: int = 0
    breaks: int = 0
    wanted_cell: int | None = None
    ring_energy: tuple[float, float] | None = None
    outer_dimension: int = 0
    blocked: dict[int, MPO] = field(default_factory=dict)

    @classmethod
    def of(cls, mpo: MPO, limit: int, sites: int, *settings: Any) -> "Search":
        """For a Hamiltonian in the user's units, whose one tensor covers `sites` sites."""
        return cls(mpo.normalised(), mpo.scale, mpo.constant, limit, sites, *settings)

    @property
    def negligible(self) -> float:
        """The Schmidt value below which the tolerance no longer pins a direction down."""
        return min(max(10 * self.tolerance, 1e-11), 1e-8)

    @cached_property
    def sectors(self) -> list[Array]:
        """Those of a quantity that is conserved on every model cell, as isometries."""
        return conserved_subspaces(self.mpo, self.rng)

    def affords(self, cell: int) -> bool:
        return affordable(self.outer_dimension or self.mpo.d, cell, self.sites)

    def hamiltonian(self, cell: int) -> MPO:
        if cell not in self.blocked:
            self.blocked[cell] = self.mpo.blocked(cell)
        return self.blocked[cell]

    def trial(
        self, state: UniformMPS, cell: int, accuracy: float, guess: Environments | None = None
    ) -> Trial:
        state = state if self.mpo.is_real and state.is_real else state.as_complex()
        return Trial(evaluate(state, self.hamiltonian(cell), accuracy, guess), cell)

    def per_site(self, energy_per_cell: float) -> float:
        """In the user's units."""
        return (energy_per_cell * self.scale + self.constant) / self.sites

    def snapshot(self, trial: Trial) -> GroundState:
        """An unfinished result, from which a later search can go on."""
        return GroundState(
            state=trial.state.with_cell(trial.cell),
            cell=trial.cell,
            energy=self.per_site(trial.energy),
            gradient_norm=trial.point.error * self.scale,
            converged=False,
            history=tuple(self.record.history),
            settled_for=self.limit if self.chosen_dimension else 0,
        )

    def log(self, trial: Trial) -> None:
        D, error, energy = trial.state.D, trial.point.error, self.per_site(trial.energy)
        share = share_done(D, self.limit, error, self.tolerance)
        self.record.step(D, energy, error * self.scale, share, lambda: self.snapshot(trial))


def affordable(d: int, cell: int, sites: int) -> bool:
    """Whether the search may block that many cells, each of so many sites, unasked."""
    return cell == 1 or d**cell <= (256 if cell == 2 and sites == 1 else 81)


def iterate(search: Search, start: Trial, method: str, goal: Goal, budget: int) -> Trial:
    """Run one method until the goal is met, the budget is spent or it stalls."""
    patience = PATIENCE if method == "vumps" else 8 * PATIENCE
    best, lowest, smallest, idle = start.point, np.inf, np.inf, 0
    for count, point in enumerate(METHODS[method](start.point, search.hamiltonian(start.cell)), 1):
        search.log(Trial(point, start.cell))
        if point.error <= goal(point):
            if _left_the_valley(point, best):
                break
            return Trial(point, start.cell)
        if _better(point, best):
            best = point
        # Leaving a saddle lowers the energy while the gradient grows; both count as progress.
        idle += 1
        if point.error < 0.8 * smallest:
            smallest, idle = point.error, 0
        if point.energy < lowest - 0.1 * point.error**2 - 10 * point.energy_noise:
            lowest, idle = point.energy, 0
        if idle >= (patience if smallest > ROUNDING_FLOOR else 5):
            break
        if count >= budget:
            return Trial(best, start.cell)
    return Trial(best, start.cell, stalled=True)


def _left_the_valley(point: Point, best: Point) -> bool:
    """VUMPS does not always descend, and any eigenstate is a fixed point of it."""
    truncation = min(10 * best.state.schmidt_values[-1] ** 2, 1e-3)
    return point.energy > best.energy + truncation + 10 * point.error**2 + best.energy_noise + 1e-9


def _better(point: Point, other: Point) -> bool:
    if abs(point.energy - other.energy) <= point.energy_noise + other.energy_noise:
        return point.error < other.error
    return point.energy < other.energy
