"""How fine the pair basis is, and how it grows until a result stands still."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from tangentflow.scattering.blocks import Blocks, build_blocks, decay_distances
from tangentflow.scattering.distances import Distances
from tangentflow.scattering.inelastic import Inelastic
from tangentflow.scattering.particles import Particles, Sizes
from tangentflow.scattering.species import LEFT, RIGHT, Species, composites, find_species
from tangentflow.scattering.storage import as_record, from_record
from tangentflow.solvers.types import Array

NEAR = (6, 9, 13, 19, 28)
"""The free distances of each resolution."""
MEMORY = 1.6e9
"""Bytes that the matrix elements may take, and that building them may take besides."""
OPERATIONS = 1e12
CHEAP = 5e-3
"""The share of that budget up to which the basis is made larger than the tolerance asks."""
MOST_PAIRS = 200
"""In one sector: each energy's work grows with the square of it."""
MOST_MODES = 1600
"""They are diagonalised at every total momentum."""

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Resolution:
    particles: Particles
    inelastic: Inelastic
    blocks: Blocks
    near: int
    """The largest distance at which the pair's wave function is free."""
    threshold: float
    """The least weight of a pair state that is kept there."""
    cut: float
    """The least weight of one that is kept in the waves."""

    @cached_property
    def species(self) -> tuple[list[Species], list[Species]]:
        def of_side(side: int) -> list[Species]:
            projections = self.blocks.sectors[0].projections[side]
            return find_species(self.particles.families[side], projections)

        left = of_side(LEFT)
        return left, of_side(RIGHT) if self.particles.are_kinks else left

    @cached_property
    def composite(self) -> set[Species]:
        """The species that are bound states of lighter ones."""
        if self.particles.are_kinks:
            return set()
        labels = [family.branches.label for family in self.particles.families[LEFT]]
        return composites(self.species[LEFT], labels)

    @cached_property
    def flavours(self) -> list[dict[Species, range]]:
        """For the left and the right particle, the numbers that each species' members go by."""
        numbered: list[dict[Species, range]] = [{}, {}]
        for side in (LEFT, RIGHT):
            start = 0
            for species in self.species[side]:
                label = self.particles.families[side][species.family].branches.label
                numbered[side][species] = range(start, start + species.degeneracy * label.flavours)
                start = numbered[side][species].stop
        return numbered


def _with_room(particles: Particles, threshold: float) -> Particles:
    """Without the heaviest species of a family so crowded that its basis holds none well."""
    sectors = particles.sectors(particles.sizes(threshold))
    crowd = max(family.count for side in particles.families for family in side)
    if crowd <= 2 or crowd > particles.most_species or max(s.size for s in sectors) <= MOST_PAIRS:
        return particles
    return _with_room(replace(particles, most_species=crowd - 1), threshold)


class Refinement:
    """Ever finer resolutions, each built when first needed and kept for all total momenta."""

    def __init__(
        self, particles: Particles, tolerance: float, stored: Mapping[str, Array] | None = None
    ) -> None:
        """`stored` is the `record` of the same problem, which spares building its first step."""
        if not all(particles.families):
            raise ValueError("no particle lies below the continuum, so none can scatter")
        self.tolerance = tolerance
        self.cut = float(np.clip(1e-2 * tolerance, 1e-13, 1e-5))
        self.threshold = 0.1 * min(tolerance, 1e-2) ** 0.5
        self.particles = _with_room(particles, self.threshold)
        self.inelastic = Inelastic(self.particles)
        self._steps: list[tuple[Resolution, Resolution]] = []
        self._stored, self._extra, self._source = stored, 0, self._coarse_and_fine()

    def __repr__(self) -> str:
        kind = "kinks" if self.particles.are_kinks else "particles"
        return f"Refinement(pairs of {kind}, tolerance={self.tolerance:g})"

    def record(self) -> dict[str, Array]:
        record = as_record(self.particles, self.first.blocks)
        return record | {"cut": np.array(self.cut), "extra": np.array(self._extra)}

    @property
    def first(self) -> Resolution:
        return self.first_two[1]

    @property
    def first_two(self) -> tuple[Resolution, Resolution]:
        """The coarse and the fine resolution from which every result starts."""
        return next(self._resolutions())

    def converge(
        self,
        evaluate: Callable[[Resolution], Result],
        judge: Callable[[Result, Result], tuple[Result, float]],
    ) -> Result:
        """Refine until the error that `judge(fine, coarse)` finds is within the tolerance.

        `judge` returns the fine result with its errors attached, and the largest that counts.
        """
        previous: tuple[Resolution, Result] | None = None
        errors: list[float] = []
        for coarse, fine in self._resolutions():
            rough = previous[1] if previous and previous[0] is coarse else evaluate(coarse)
            stuck = previous is not None and previous[0].blocks is fine.blocks
            previous = fine, evaluate(fine)
            result, error = judge(previous[1], rough)
            if error <= self.tolerance or (stuck and not error < errors[-1] / 2):
                break
            errors.append(error)
        return result

    def _resolutions(self) -> Iterator[tuple[Resolution, Resolution]]:
        yield from list(self._steps)
        for step in self._source:
            self._steps.append(step)
            yield step

    def _coarse_and_fine(self) -> Iterator[tuple[Resolution, Resolution]]:
        particles, blocks = self.particles, self._first_blocks()
        extra = self._extra
        coarse = self._resolution(blocks.coarsened(particles, self._sizes(extra - 1)), 0)
        for step in range(1, len(NEAR)):
            fine = self._resolution(blocks, step)
            yield coarse, fine
            if step + 1 == len(NEAR) or self._modes(blocks.sizes, NEAR[step + 1]) > MOST_MODES:
                return
            larger = self._sizes(extra + 1)
            if larger == blocks.sizes:
                rough = blocks.coarsened(particles, larger)
            elif self._cost(larger) <= 1:
                extra, blocks = extra + 1, build_blocks(particles, larger, self.cut)
                rough = (
                    fine.blocks
                    if all(blocks.complete)
                    else blocks.coarsened(particles, fine.blocks.sizes)
                )
            else:
                rough = blocks.coarsened(particles, self._sizes(extra - 1))
            coarse = fine if rough is fine.blocks else self._resolution(rough, step)

    def _first_blocks(self) -> Blocks:
        if self._stored is not None:
            self.cut, self._extra = float(self._stored["cut"]), int(self._stored["extra"])
            sizes = self._sizes(self._extra)
            stored = from_record(self.particles, sizes, self._stored)
            return stored or build_blocks(self.particles, sizes, self.cut)
        self._extra = self._first_extra()
        sizes, known = self._sizes(self._extra), None if self._extra else self._distances
        if self._cost(sizes) < CHEAP:
            self.cut, known = min(self.cut, 1e-9), None
        return build_blocks(self.particles, sizes, self.cut, known)

    def _resolution(self, blocks: Blocks, step: int) -> Resolution:
        # A wave's error is of first order in what it lacks, and that of a near state of second.
        share = 3.0 ** (1 - step)
        threshold, cut = share * self.threshold, share**2 * self.cut
        return Resolution(self.particles, self.inelastic, blocks, NEAR[step], threshold, cut)

    def _sizes(self, extra: int) -> Sizes:
        return self.particles.sizes(self.threshold, extra)

    def _first_extra(self) -> int:
        """The tensors to add to those that the tolerance asks for: more if cheap, fewer if dear."""
        extra = 0
        while (
            self._sizes(extra + 1) != self._sizes(extra)
            and self._cost(self._sizes(extra + 1)) < CHEAP
        ):
            extra += 1
        while (
            self._sizes(extra - 2) != self._sizes(extra - 1) and self._cost(self._sizes(extra)) > 1
        ):
            extra -= 1
        return extra

    @cached_property
    def _distances(self) -> Distances:
        return decay_distances(self.particles, self._sizes(0), self.cut)

    def _cost(self, sizes: Sizes) -> float:
        """The share of the budget that the matrix elements would take."""
        sectors, environment = self.particles.sectors(sizes), self.particles.outer.GL
        pairs = np.array([sector.size for sector in sectors])
        if pairs.max() > MOST_PAIRS:
            return np.inf
        samples = len(self._distances.samples)
        local = np.array([len(states) for states in self.particles.local_states])
        elements = [s.reduced_elements(LEFT) for s in sectors]
        products = sum(a.size * b.size for pairs in elements for a, b in pairs)
        tensors = max(sectors[0].left.total, sectors[0].right.total)
        stored = samples**2 * np.sum(2 * pairs**2 + local * pairs)
        settled = len(self.particles.outer.settling(2)[1]) * environment[0].size
        building = tensors**2 * (samples * settled + 6 * environment.size)
        operations = 2 * samples**2 * settled * (2 * products + np.sum(local * pairs))
        return float(
            max(max(stored, building) * environment.itemsize / MEMORY, operations / OPERATIONS)
        )

    def _modes(self, sizes: Sizes, near: int) -> int:
        """An upper bound on the pair states among the modes."""
        return near * min(max(sector.size for sector in self.particles.sectors(sizes)), 150)
