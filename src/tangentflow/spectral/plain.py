"""The sectors that some probes reach on plain arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tangentflow.excitations.band import Band, kink_continuum
from tangentflow.excitations.edge import Continuum
from tangentflow.excitations.growth import PlainAnsatz
from tangentflow.excitations.labels import FERMION_PARITY, QuantumNumbers, quantum_numbers
from tangentflow.excitations.levels import Levels
from tangentflow.excitations.particles import Particles, by_sector
from tangentflow.excitations.projection import project
from tangentflow.excitations.symmetry import bond_map, on_tensor
from tangentflow.excitations.tangent import TangentSpace
from tangentflow.models.model import Model
from tangentflow.models.operators import Probe, SiteProbe
from tangentflow.mps.cells import cell_count
from tangentflow.mps.structure_factor import structure_factor
from tangentflow.solvers.types import Array
from tangentflow.spectral.lines import Probing
from tangentflow.spectral.measure import DENSE_SIZE


@dataclass(frozen=True, eq=False)
class PlainSector:
    """A `ProbedSector` of `fermions`, bosons or both, with some `known` levels."""

    probes: Sequence[Probe]
    numbers: QuantumNumbers
    continuum: Continuum
    known: Levels
    twist: float = 0.0
    fermions: bool | None = None

    @cached_property
    def ansatz(self) -> PlainAnsatz:
        return PlainAnsatz(self.numbers)

    def solved(
        self, wide: PlainAnsatz, K: Array, guess: Array | None, tolerance: float
    ) -> Particles:
        guess = self.known.near(K, wide.space.is_real) if guess is None else guess
        return by_sector(
            wide.numbers, self.continuum, K, guess, tolerance=tolerance, all_below_edge=True
        )

    def projected(self, wide: PlainAnsatz, q: Array, K: Array) -> Array:
        X = np.zeros((len(q), len(self.probes), *wide.space.shape), complex)
        for j, probe in enumerate(self.probes):
            if self.fermions in (None, probe.parts[0].string is not None):
                X[:, j] = project(wide.space, probe, q)[0]
        return X

    def reaches(self, found: Particles) -> Array:
        if self.fermions is None:
            return np.ones(found.edges.shape, bool)
        return found.labels.charges[..., self.numbers.names.index(FERMION_PARITY)] == self.fermions

    def affordable(self, wide: PlainAnsatz) -> PlainAnsatz:
        """As much as costs no more than the plain space, or can be diagonalised."""
        space = self.numbers.space
        for layer in wide.space.added:
            if space.size + len(layer) * space.shape[0] > DENSE_SIZE:
                break
            space = space.widened(layer)
        return PlainAnsatz(self.numbers.on(space))


def plain_probing(
    space: TangentSpace, model: Model, band: Band, probes: Sequence[SiteProbe]
) -> Probing:
    return Probing(
        list(_sectors(space, model, band.widened, [probe.joined() for probe in probes])),
        probes,
        cell_count(space.left, model.d),
        lambda probe, q: structure_factor(space.right, probe.joined(), q),
    )


def _sectors(
    space: TangentSpace, model: Model, band: Band, probes: Sequence[Probe]
) -> Iterator[PlainSector]:
    numbers, levels = quantum_numbers(space, model.symmetries), band.particles.levels
    strings = [p.parts[0].string for p in probes if p.parts[0].string is not None]
    if numbers.twist:
        yield PlainSector(probes, numbers, band.continuum, levels, 0.0, False)
        yield PlainSector(probes, numbers, band.continuum, levels, numbers.twist, True)
        return
    yield PlainSector(probes, numbers, band.continuum, levels)
    # In a topological superconductor the string turns one ground state into the other, so that
    # a fermion is a kink.
    for kinks in (pair.back for pair in band.kinks if strings):
        phase, bond = bond_map(space.right, kinks.space.left, on_tensor(strings[0], space.right))
        if bond is not None:
            continuum = kink_continuum(kinks, band, model)
            numbers = quantum_numbers(kinks.space, model.symmetries)
            yield PlainSector(probes, numbers, continuum, kinks.levels, float(np.angle(phase)))
