"""From a small symmetric state to a converged one: expand, relax, cut.

The expansion offers every charge that `H` reaches, and the cut keeps the weightiest, so nobody
has to choose the sectors.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tangentflow.ground.acceleration import accelerated_vumps
from tangentflow.ground.native.point import PeriodicPoint, PeriodicProblem
from tangentflow.ground.vumps import vumps_step
from tangentflow.mps.periodic.expansion import expanded
from tangentflow.mps.periodic.mpo import PeriodicMPO
from tangentflow.mps.periodic.sites import Sites
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.tensors.groups import Charge
from tangentflow.tensors.legs import Leg

GROWTH, SPARE = 2.0, 8
"""A bond grows by this factor and these states at a time; the second lets large multiplets in."""
OVERSHOOT = 1.25
"""The widest bond on the way over the limit, so that Schmidt values make the final choice."""
RELAXED, STEPS_ON_THE_WAY = 0.1, 12
"""A widened state is relaxed to this share of its first error, or for this many steps."""
SLIGHT_GAIN = 0.1
"""It is also left once a step adds less than this share to what the wider bond has gained."""
LENIENT_SWEEPS = 20
"""In a sweep each site mends what the last one left, so only a slow end needs tight solves."""
PATIENCE = 40
"""Steps without a lower energy or error after which the solver has stalled."""
RESIDUE = 1e-5
"""Only in an exact state do the Schmidt values drop by this factor from one to the next."""
FIRST_SECTORS = 12
"""Charges on a bond of a random start."""
TRIAL_BOND, TRIAL_TOLERANCE = 32, 1e-3
"""Rival starts are compared at this size, and to this gradient."""


@dataclass(frozen=True)
class Growth:
    """`tolerance` is the gradient to reach, in units of the couplings. `watch` sees every point."""

    limit: int
    tolerance: float
    max_iterations: int = 1000
    watch: Callable[[PeriodicPoint], None] = lambda point: None

    @property
    def negligible(self) -> float:
        """A Schmidt value that could not move the gradient by its tolerance."""
        return max(0.01 * self.tolerance, 1e-13)

    def from_scratch(
        self, sites: Sites, mpo: PeriodicMPO, rng: np.random.Generator
    ) -> PeriodicPoint | None:
        """`solved` from the best of the `random_starts`, if these sites have any."""
        starts = list(random_starts(sites, rng, mpo.is_real))
        if len(starts) > 1:
            trial = Growth(min(self.limit, TRIAL_BOND), TRIAL_TOLERANCE, 15, self.watch)
            points = [trial.solved(s, mpo) for s in starts if trial.limit >= s.D or s is starts[0]]
            # An idle spin changes no energy in an exact state, so a tie goes to the smaller bond.
            tie = min(point.energy for point in points) + (0.1 * TRIAL_TOLERANCE) ** 2
            best = min((p for p in points if p.energy <= tie), key=lambda p: p.state.D)
            is_enough = self.tolerance >= TRIAL_TOLERANCE and self.limit < OVERSHOOT * TRIAL_BOND
            return self.polished(best if is_enough else self.grown(best))
        return self.solved(starts[0], mpo) if starts else None

    def solved(self, state: PeriodicMPS, mpo: PeriodicMPO) -> PeriodicPoint:
        """Grown to the limit and converged, if it can be: look at the result's `error`."""
        return self.polished(self.grown(PeriodicPoint.of(state, mpo, 1e-3)))

    def grown(self, point: PeriodicPoint) -> PeriodicPoint:
        """With the bonds that it will keep, roughly converged."""
        widest = OVERSHOOT * self.limit + SPARE
        if point.error > TRIAL_TOLERANCE:
            point = self.relaxed(point, max(RELAXED * min(point.error, 0.1), self.tolerance), 30)
        for _ in range(4 * math.ceil(math.log2(widest))):
            before = point = point.truncated(widest, self.negligible)
            target = self._next_width(point.state.D, widest)
            state, env = expanded(point.state, point.mpo, point.env, target, self.negligible)
            if state.bonds == point.state.bonds:
                break
            point = PeriodicPoint(state, point.mpo, env)
            goal = max(RELAXED * point.error, self.tolerance)
            point = vumps_step(PeriodicProblem(), point, RELAXED * goal).truncated(
                widest, self.negligible
            )
            point = self.relaxed(point, goal, STEPS_ON_THE_WAY, before.energy)
            narrowest = min(bond.dim for bond in point.state.bonds)
            if narrowest > self.limit or (
                point.error < self.tolerance and point.state.bonds == before.state.bonds
            ):
                break
        return point.truncated(self.limit, self.negligible)

    def polished(self, point: PeriodicPoint) -> PeriodicPoint:
        """Converged on its bonds, less the states that lose all weight, in the Schmidt basis."""
        point = self.relaxed(point, self.tolerance / 2, self.max_iterations)
        while (
            cut := point.truncated(self.limit, max(self.negligible, _residue(point)))
        ).state.bonds != point.state.bonds:
            point = self.relaxed(cut, self.tolerance / 2, self.max_iterations)
        return cut

    def relaxed(
        self, point: PeriodicPoint, goal: float, budget: int, narrower: float | None = None
    ) -> PeriodicPoint:
        """VUMPS on the point's bonds until the goal is met, the budget is spent or it stalls.

        `narrower` is the energy before the bonds were widened, if they are to change again.
        """
        best, lowest, smallest, idle = point, math.inf, math.inf, 0
        lenient = LENIENT_SWEEPS if len(point.state) > 1 else 0
        steps = accelerated_vumps(PeriodicProblem(), point, lenient=lenient)
        for _ in range(budget):
            if best.error <= goal or idle > PATIENCE:
                break
            last, point = point.energy, next(steps)
            self.watch(point)
            # A rough point's energy may lie below the minimum, where no later one could follow.
            highest = point.energy + point.energy_noise
            gained = point.error < 0.9 * smallest or point.energy < lowest - 10 * point.energy_noise
            idle = 0 if gained else idle + 1
            if point.error < best.error or highest < lowest or math.isinf(lowest):
                best = point
            lowest, smallest = min(lowest, highest), min(smallest, point.error)
            if narrower is not None and last - point.energy < SLIGHT_GAIN * abs(narrower - last):
                break
        return best

    def _next_width(self, D: int, widest: float) -> float:
        """Equal factors that end on the widest bond, so that no round there is spent on little."""
        rounds = max(1, math.ceil(math.log(widest / D, GROWTH) - 0.1))
        return min(widest, D * (widest / D) ** (1 / rounds) + SPARE)


def _residue(point: PeriodicPoint) -> float:
    """Schmidt values up to this are what convergence left beside an exact state, far below it."""
    values, size = np.concatenate(point.state.schmidt_values), 3 * point.error
    return size if size < values[values > size].min(initial=1) * RESIDUE else 0.0


def random_starts(
    sites: Sites, rng: np.random.Generator, real: bool = True
) -> Iterator[PeriodicMPS]:
    """A small state for each spin that the first bond may carry, or just one without SU(2).

    The sites must hold their filling already. There is none if a cell cannot be neutral.
    """
    group = sites.group
    spins = range(1 + max(c[-1] for leg in sites.legs for c in leg.charges)) if group.su2 else ()
    for edge in [(*group.neutral[:-1], spin) for spin in spins] or [group.neutral]:
        if bonds := _first_bonds(sites, edge):
            yield PeriodicMPS.random(sites, bonds, rng, real)


def _first_bonds(sites: Sites, edge: Charge) -> list[Leg]:
    """The charges closest to `edge` that three cells reach from it, if one cell can return to it.

    Each abelian charge gets a single spin: two are often a smaller bond times an idle spin, which
    VUMPS never sheds.
    """
    group, reached, abelian = sites.group, [edge], len(sites.group.orders)
    most = abs(np.array([c[:abelian] for leg in sites.legs for c in leg.charges])).max(axis=0)
    found: list[set[Charge]] = [set() for _ in sites.legs]
    for count, leg in enumerate(sites.legs * 3, 1):
        closest: dict[Charge, Charge] = {}
        fused = {c for a in reached for b in leg.charges for c in group.fuse(a, b)}
        for charge in sorted(fused, key=lambda c: (math.dist(c, edge), c)):
            if (np.abs(charge[:abelian]) <= most + 1).all():
                closest.setdefault(charge[:abelian], charge)
        reached = list(closest.values())[:FIRST_SECTORS]
        found[count % len(sites)].update(reached)
        if count == len(sites) and edge not in reached:
            return []
    return [Leg(group, dict.fromkeys(own, 1 if group.rank else 4)) for own in found]
