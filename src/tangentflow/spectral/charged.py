"""The sectors that some probes reach on symmetric site tensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tangentflow.excitations.particles import Particles
from tangentflow.excitations.periodic.projection import Term, left_of_string, projected, terms_of
from tangentflow.excitations.periodic.sectors import ChargeSector, Phases
from tangentflow.excitations.periodic.space import SectorSpace
from tangentflow.excitations.periodic.survey import Survey, sector_particles
from tangentflow.ground.native.correlations import structure_factor
from tangentflow.models.operators import SiteProbe
from tangentflow.solvers.types import Array
from tangentflow.spectral.lines import Probing
from tangentflow.tensors.groups import Charge
from tangentflow.tensors.tensor import Tensor


@dataclass(frozen=True, eq=False)
class ChargedSector:
    """A `ProbedSector` of one charge, which the `terms` of so many `probes` add."""

    ansatz: SectorSpace
    edge: Array
    terms: Sequence[Term]
    probes: int
    start: Tensor
    twist: float

    def solved(
        self, wide: SectorSpace, K: Array, guess: Array | None, tolerance: float
    ) -> Particles:
        return sector_particles(wide, K, 1, self.edge, tolerance, guess, all_below_edge=True)

    def projected(self, wide: SectorSpace, q: Array, K: Array) -> Array:
        mixing = np.exp(1j * np.outer(q, [x.position for x in self.terms]))[:, None]
        return projected(wide, self.terms, self.start, mixing * self._amounts, K)

    def reaches(self, found: Particles) -> Array:
        return np.ones(found.edges.shape, bool)

    def affordable(self, wide: SectorSpace) -> SectorSpace:
        return self.ansatz

    @cached_property
    def _amounts(self) -> Array:
        """`[(member, probe), term]`. A vector's norm counts all members of its multiplet."""
        owned = [x.owner for x in self.terms] == np.arange(self.probes)[:, None]
        weights = np.transpose([x.operator.weights for x in self.terms])
        return (weights[:, None] * owned).reshape(-1, len(self.terms)) / np.sqrt(len(weights))


def charged_probing(
    phases: Phases, probes: Sequence[SiteProbe], survey: Callable[[list[ChargeSector]], Survey]
) -> Probing:
    """`survey` finds the edges of the sectors that it is given."""
    vacuum, parities = phases.ground, probes[0].parts[0].parities
    state, groups = vacuum.state, dict[tuple[Charge, bool], list[Term]]()
    for term in terms_of(state, probes):
        groups.setdefault((term.operator.charge, term.operator.odd), []).append(term)
    wanted = {key: replace(phases.sectors()[0], charge=key[0]) for key in groups}
    edges, sectors = survey(list(wanted.values())).edges, []
    for (charge, odd), sector in wanted.items():
        twist, start = left_of_string(state, parities) if odd else (0.0, state.C[0])
        if start is not None and (space := SectorSpace.of(vacuum, charge)).size:
            own = groups[charge, odd]
            sectors.append(ChargedSector(space, edges[sector.key], own, len(probes), start, twist))
    period = len(state) // len(parities)
    return Probing(sectors, probes, period, lambda probe, q: structure_factor(state, probe, q))
