"""The overlaps of `O(q)|Ψ⟩` with the states of the pair problem.

An operator on one site of the ground state makes a tangent vector, which overlaps with the local
states alone. A longer one also overlaps with the pair states that fit under it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tangentflow.excitations.projection import left_of_operator, project
from tangentflow.models.operators import Probe
from tangentflow.scattering.particles import Particles
from tangentflow.scattering.resolution import Resolution
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import mpo_transfer_left


@dataclass(frozen=True, eq=False)
class Source:
    """One sector's overlaps, for each member of the multiplet and each operator in turn."""

    local: Array
    """`[local state, (member, operator)]`."""
    pairs: Array
    """`[(distance, state), (member, operator)]`."""
    operators: int

    def by_operator(self, weights: Array) -> Array:
        """The sum over the members, on the last axis."""
        return weights.reshape(*weights.shape[:-1], -1, self.operators).sum(axis=-2)

    @property
    def size(self) -> Array:
        """About the weight that each operator puts into the sector."""
        return self.by_operator(np.sum(abs(np.vstack([self.local, self.pairs])) ** 2, axis=0))


class Probed:
    """Several probes at one momentum `q` per model cell, whose strings must be alike."""

    def __init__(self, particles: Particles, probes: Sequence[Probe], q: float) -> None:
        space = particles.trivial.space
        projections = [project(space, probe, [q]) for probe in probes]
        self.tensors = space.tensor(np.concatenate([X for X, _ in projections]))
        self.total = float(projections[0][1][0])
        self.probes, self.q = [probe.blocked(particles.cell) for probe in probes], q

    @property
    def size(self) -> Array:
        """Each probe's weight in the tangent space."""
        return np.sum(abs(self.tensors) ** 2, axis=(1, 2, 3))

    def sources(self, resolution: Resolution) -> list[Source]:
        particles, count = resolution.particles, len(self.probes)
        longest = max(len(part.tensors) for probe in self.probes for part in probe.parts)
        products = np.stack([self._on_pairs(resolution, p, longest - 1) for p in self.probes], -1)
        sources = []
        for blocks in resolution.blocks.sectors:
            sector, columns = blocks.sector, blocks.sector.label.flavours * count
            local = particles.symmetry.components(blocks.local, self.tensors, sector.label)
            members = [sector.gathered(products, m) for m in range(sector.label.flavours)]
            pairs = np.transpose(members, (2, 1, 0, 3)).reshape(-1, columns)
            sources.append(Source(local.reshape(-1, columns), pairs, count))
        return sources

    def _on_pairs(self, resolution: Resolution, probe: Probe, distances: int) -> Array:
        """`[left tensor, right tensor, distance]`."""
        particles = resolution.particles
        outer, middle = particles.outer.state, particles.middle
        left, right = particles.tensors(resolution.blocks.sizes)
        overlaps = np.zeros((len(left), len(right), distances), complex)
        start = left_of_operator(particles.trivial.space, probe.parts[0].string)[1]
        if start is None:
            return overlaps
        for part, position in zip(probe.parts, probe.positions, strict=True):
            for first, second in combinations(range(len(part.tensors)), 2):
                between = [middle.state.AR] * (second - first - 1)
                bras = [outer.AL] * first + [left[:, None], *between, middle.unpinned(right)]
                bras += [outer.AR] * (len(part.tensors) - len(bras))
                G = start[None]
                for W, bra in zip(part.tensors, bras, strict=True):
                    G = mpo_transfer_left(G, W, outer.AR, bra)
                angle = self.q * (position - probe.period * part.start) - self.total * first
                overlaps[..., second - first - 1] += np.exp(1j * angle) * np.einsum("ijall->ij", G)
        return overlaps
