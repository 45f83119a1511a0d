"""All that the total momenta share: the matrix elements of every sector, for one basis."""

from dataclasses import dataclass

import numpy as np

from tangentflow.mps.transfer import decay_length, slowest_mode
from tangentflow.scattering.core import Core, core_blocks
from tangentflow.scattering.distances import FARTHEST, Distances, find_distances
from tangentflow.scattering.families import Family
from tangentflow.scattering.interaction import Interaction, interactions
from tangentflow.scattering.labels import Label
from tangentflow.scattering.particles import Particles, Sizes
from tangentflow.scattering.sectors import Sector, Slots
from tangentflow.scattering.spanning import Contraction, Spanning, longest_span, spanning_blocks
from tangentflow.scattering.species import LEFT, RIGHT, Projection, free_hops, project
from tangentflow.solvers.decompositions import random_array
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import mirrored

# Where a cut-off was too short for the tolerance, the coarse problem keeps this share of it.
SHORTER = 0.7
MIXTURES = 2
"""Random states for each particle, which with all distances give ample columns to sample by."""


@dataclass(frozen=True, eq=False)
class SectorBlocks:
    sector: Sector
    local: Array
    """The site tensors of its local states."""
    weights: Array
    """`[distance, sampled distance]`."""
    span: int
    projections: tuple[list[Projection], list[Projection]]
    interaction: Interaction
    core: Core
    spanning: Spanning


@dataclass(frozen=True, eq=False)
class Blocks:
    sizes: Sizes
    sectors: list[SectorBlocks]
    complete: tuple[bool, bool]
    """Whether the cut-offs in the distance and in a term's length were long enough."""

    def coarsened(self, particles: Particles, sizes: Sizes) -> "Blocks":
        """The part that belongs to a smaller basis, with the cut-offs in doubt made shorter."""
        if sizes == self.sizes and all(self.complete):
            return self
        first = self.sectors[0]
        reach, span = (
            length if complete else int(SHORTER * length)
            for length, complete in zip(
                (len(first.weights), first.span), self.complete, strict=True
            )
        )
        left, right = (
            [p.restricted(*size, reach) for p, size in zip(found, side, strict=True)]
            for found, side in zip(first.projections, sizes, strict=True)
        )
        sectors = []
        for old, sector in zip(self.sectors, particles.sectors(sizes), strict=True):
            states = old.sector.states_of(sector)
            sectors.append(
                SectorBlocks(
                    sector,
                    old.local,
                    old.weights[:reach],
                    span,
                    (left, right),
                    old.interaction.restricted(states),
                    old.core.restricted(states),
                    old.spanning.restricted(states, span),
                )
            )
        return Blocks(sizes, sectors, self.complete)


def build_blocks(
    particles: Particles, sizes: Sizes, cut: float, distances: Distances | None = None
) -> Blocks:
    """The matrix elements for the given radial sizes, neglecting what has decayed below `cut`."""
    outer, middle = particles.outer, particles.middle
    left, right = particles.tensors(sizes)
    sectors = particles.sectors(sizes)
    distances = distances or decay_distances(particles, sizes, cut)
    span, spanned = longest_span(outer, cut, len(left) * len(right))
    projections = project_families(particles, sizes, distances.reach)
    pairs = interactions(left, right, outer, middle, sectors, distances)
    contraction = Contraction(left, right, outer, middle)
    spanning = spanning_blocks(contraction, sectors, particles.local_states, span)
    blocks = [
        SectorBlocks(
            sector,
            local,
            distances.weights,
            span,
            projections,
            pairs[s],
            core_blocks(local, left, right, outer, middle, sector, distances, cut),
            spanning[s],
        )
        for s, (sector, local) in enumerate(zip(sectors, particles.local_states, strict=True))
    ]
    return Blocks(sizes, blocks, (distances.complete, spanned))


def decay_distances(particles: Particles, sizes: Sizes, cut: float) -> Distances:
    """The distances to sample, from the elements of a few random states at every distance."""
    outer, middle, rng = particles.outer, particles.middle, np.random.default_rng(0)
    space, tensors = particles.trivial.space, particles.tensors(sizes)
    left, right = (
        np.tensordot(rng.normal(size=(MIXTURES, len(x))), x, 1) / len(x) ** 0.25 for x in tensors
    )
    local = space.tensor(random_array(rng, (MIXTURES, *space.shape), space.is_real))
    local, slots = local / max(space.size, 1) ** 0.25, Slots([Label()], [MIXTURES])
    sector, unit = Sector(Label(), slots, slots), MIXTURES**2

    def table(every: Distances) -> Array:
        (pairs,) = interactions(left, right, outer, middle, [sector], every)
        core = core_blocks(local, left, right, outer, middle, sector, every, cut)
        free = (
            free_hops(left, outer, middle, every.reach)[1:],
            free_hops(mirrored(right), outer.mirror, middle.mirror, every.reach)[1:],
        )
        once = [
            *free,
            pairs.energy,
            space.mpo.scale * pairs.norm,
            core.hops,
            core.on_left,
            core.on_right,
        ]
        twice = [pairs.hops, pairs.hops.swapaxes(0, 2), core.beyond, core.beyond.swapaxes(0, 1)]
        return np.hstack([x.reshape(every.reach, -1) for x in once + twice]) / (
            unit * space.mpo.scale
        )

    # A term's far end can be silent for as many sites as the MPO has channels.
    length = min(decay_length(slowest_mode(outer.state, 1e-2)), FARTHEST)
    return find_distances(table, len(outer.W) + int(length * np.log(100 / cut)), len(outer.W), cut)


def project_families(
    particles: Particles, sizes: Sizes, reach: int
) -> tuple[list[Projection], list[Projection]]:
    def of_family(family: Family, left: int, right: int) -> Projection:
        partner = family.branches.label.partner
        before, after = particles.vacua[max(-partner, 0)], particles.vacua[max(partner, 0)]
        tensors = family.left.tensors[0, :left], family.right.tensors[0, :right]
        return project(*tensors, family.space, before, after, reach)

    def of_side(side: int) -> list[Projection]:
        families = particles.families[side]
        return [of_family(f, *size) for f, size in zip(families, sizes[side], strict=True)]

    found = of_side(LEFT)
    return found, of_side(RIGHT) if particles.are_kinks else found
