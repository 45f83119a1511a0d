"""A rough look at the simplest sectors across the zone, which gives the edges of all continua."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tangentflow.excitations.aim import Aim
from tangentflow.excitations.band import GLIMPSED, SURVEYED, zone
from tangentflow.excitations.edge import FINE, POINTS, ROUGH, dispersion, evaluated, sector_edges
from tangentflow.excitations.labels import Labels
from tangentflow.excitations.particles import Particles
from tangentflow.excitations.periodic.sectors import ChargeSector, Phases
from tangentflow.excitations.periodic.space import SectorSpace
from tangentflow.excitations.spectrum import loose_tolerance
from tangentflow.excitations.sweep import sweep
from tangentflow.excitations.wide_band import SAFELY_BELOW
from tangentflow.excitations.widening import Widened, widened
from tangentflow.solvers.types import Array, Progress, silent
from tangentflow.tensors.groups import Charge


def sector_particles(
    space: SectorSpace,
    K: Array,
    count: int,
    edge: Array,
    tolerance: float,
    guess: Array | None,
    **options: Any,
) -> Particles:
    """The lowest `count` multiplets against the curve `edge`, by a `sweep` with `options`."""
    edges = evaluated(edge, K)
    found = sweep(space, K, count, tolerance, edge=edges, guess=guess, warn=False, **options)
    none = np.nan * found.energies
    edges = np.repeat(edges[:, None], none.shape[1], axis=1)
    return Particles(
        found, Labels(none[..., None][..., :0], none), edges, space.preconditioner.scale
    )


def sector_levels(
    space: SectorSpace,
    K: Array,
    count: int,
    edge: Array,
    tolerance: float,
    aim: Aim,
    guess: Array | None = None,
) -> Widened[SectorSpace]:
    """Those multiplets, widened where they lie below the edge."""

    def solve(wide: SectorSpace, K: Array, guess: Array | None, rough: float | None) -> Particles:
        loose = loose_tolerance(wide, tolerance, bool(wide.added))
        return sector_particles(wide, K, count, edge, rough or tolerance, guess, loose=loose)

    return widened(space, solve, solve(space, K, guess, None), aim)


@dataclass(frozen=True, eq=False)
class Survey:
    """Curves by `ChargeSector.key`: the `edges`, and the `least` energy of one particle or more.

    `lowest` is the curve of each surveyed sector, by its windings and its charge.
    """

    edges: Mapping[Charge, Array]
    lowest: Mapping[tuple[tuple[int, ...], Charge], Array]
    gap: float

    @classmethod
    def of(
        cls,
        phases: Phases,
        wanted: Sequence[ChargeSector],
        held: Sequence[str],
        aim: Aim,
        progress: Progress = silent,
    ) -> "Survey":
        """With edges for the `wanted` sectors too. The filling of the `held` charges is fixed."""
        K, curves, solutions = zone(phases.ground.correlation_length), {}, {}
        wanted = [phases.sectors()[0], *wanted]  # A product state has no level in it.
        spaces = {s: SectorSpace.of(s.vacuum, s.charge) for s in phases.all_sectors()}
        spaces = {sector: space for sector, space in spaces.items() if space.size}
        for n, (sector, space) in enumerate(spaces.items()):
            progress(n / len(spaces) / 2, "the edges of the continua")
            found = sweep(space, K[::2], 1, GLIMPSED * space.preconditioner.scale, warn=False)
            curves[sector], solutions[sector] = dispersion(space, found.solutions, ROUGH), found
        edges = _edges(phases, curves, wanted, held)
        for sector, space in spaces.items():
            depth = max(
                edges[wanted[0].key].min(), abs(edges[sector.key].min() - curves[sector].min())
            )
            edge = edges[sector.key] - (1 - SAFELY_BELOW) * depth
            if (curves[sector] < edge).any():
                tolerance, guess = (
                    SURVEYED * space.preconditioner.scale,
                    solutions[sector].solutions,
                )
                wide = sector_levels(space, K, 1, edge, tolerance, aim, guess)
                curves[sector] = dispersion(wide.ansatz, wide.found.levels.solutions, FINE)
        edges = _edges(phases, curves, wanted, held)
        neutral = [
            x
            for s, x in curves.items()
            if not any(s.windings) and not any(s.labels[name] for name in held)
        ]
        gap = min(x.min() for x in (*neutral, edges[wanted[0].key]))
        return cls(edges, {(s.windings, s.charge): x for s, x in curves.items()}, float(gap))

    def least(self, sector: ChargeSector) -> Array:
        """The curve below which the sector has no level, but for the survey's error."""
        edge = self.edges[sector.key]
        return np.minimum(edge, self.lowest.get((sector.windings, sector.charge), edge))


def _edges(
    phases: Phases,
    curves: Mapping[ChargeSector, Array],
    wanted: Sequence[ChargeSector],
    held: Sequence[str],
) -> dict[Charge, Array]:
    """At a fixed filling a charge may lower the energy, so it is counted from the potential."""
    potentials = {name: _potential(curves, name) for name in held}
    sectors = {sector.key: sector for sector in (*curves, *wanted)}
    offsets = {
        key: sum(mu * s.labels[name] for name, mu in potentials.items())
        for key, s in sectors.items()
    }
    particles: dict[Charge, Array] = {}
    for sector, curve in curves.items():
        known = particles.get(sector.key, np.full(POINTS, np.inf))
        particles[sector.key] = np.minimum(known, np.maximum(curve - offsets[sector.key], 0))
    cap = 3 * max(curve.max() for curve in particles.values())
    edges = sector_edges(particles, phases.key_orders, list(sectors), cap)
    return {key: edges[key] + offset for key, offset in offsets.items()}


def _potential(curves: Mapping[ChargeSector, Array], name: str) -> float:
    """Halfway between what a unit of the charge costs to add and what it yields to remove."""
    local = [(s.labels[name], x.min()) for s, x in curves.items() if not any(s.windings)]
    adding = [energy / change for change, energy in local if change > 0]
    removing = [energy / change for change, energy in local if change < 0]
    return (min(adding) + max(removing)) / 2 if adding and removing else 0.0
