"""The two-particle problem at one total momentum and one resolution."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tangentflow.scattering.blocks import SectorBlocks
from tangentflow.scattering.channels import GRID, Openings, PairBand
from tangentflow.scattering.kohn import Kohn
from tangentflow.scattering.modes import Modes, find_modes
from tangentflow.scattering.relative import Relative
from tangentflow.scattering.resolution import Resolution
from tangentflow.scattering.subspace import Subspace
from tangentflow.scattering.waves import Waves
from tangentflow.solvers.decompositions import eigh
from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import product

# Slower waves lie farther apart, since what they miss has little energy.
DECAY_RATES = np.concatenate([np.geomspace(1.0, 0.012, 9), np.geomspace(6e-3, 2e-4, 5)])
SLOPED_RATES = DECAY_RATES[DECAY_RATES > 0.05]
UNCOMPRESSED = 40
"""So few pair states are all kept at each distance."""
WAVES_AT_ONCE = 256
"""Enough for efficient products, and few enough for their images to take little memory."""
AT_THRESHOLD = 1e-6
"""A mode this close to a threshold, over its energy, is one of the tails there."""
NARROW = 1e-3
"""A resonance counts as a discrete state if its width is below this share of its `distances`."""


@dataclass(frozen=True, eq=False)
class Channels:
    """The open channels of one sector at several energies that have equally many."""

    points: Array
    """The indices of those energies."""
    band: Array
    """`[energy, channel]`: the index of the pair band."""
    root: Array
    """`[energy, channel]`: the index among that band's openings."""
    margin: Array
    """`[energy, channel]`: the least `Species.margin` of its particles, coming and going."""
    kohn: Kohn


class Collision:
    def __init__(self, resolution: Resolution, total: float) -> None:
        self.resolution, self.total = resolution, total
        left, right = resolution.species
        parts = {part for blocks in resolution.blocks.sectors for part in blocks.sector.parts}
        self.bands = [
            PairBand(a, b, total) for a in left for b in right if (a.family, b.family) in parts
        ]
        self.sectors = [SectorProblem(self, blocks) for blocks in resolution.blocks.sectors]

    @cached_property
    def elementary(self) -> set[int]:
        """The bands in which neither particle is itself a bound state."""
        composite = self.resolution.composite
        return {n for n, band in enumerate(self.bands) if not {band.left, band.right} & composite}

    @property
    def entered(self) -> list[int]:
        """The sectors in which two elementary particles can be."""
        return [n for n, problem in enumerate(self.sectors) if self.elementary & set(problem.bands)]


class SectorProblem:
    def __init__(self, collision: Collision, blocks: SectorBlocks) -> None:
        self.blocks, self.sector = blocks, blocks.sector
        self.resolution, self.total = collision.resolution, collision.total
        self.bands = {
            index: band
            for index, band in enumerate(collision.bands)
            if (band.left.family, band.right.family) in self.sector.parts
        }
        self.inelastic = self.resolution.inelastic.threshold(self.sector.label, self.total)

    @cached_property
    def modes(self) -> Modes:
        relative = Relative(self.blocks, self.total, self.resolution.near, self.subspace)
        return find_modes(relative, self._tails())

    @cached_property
    def tangent_levels(self) -> tuple[Array, Array]:
        """The energies and vectors of the local states alone."""
        return eigh(self.modes.relative.local)

    @property
    def threshold_error(self) -> float:
        """How far a true threshold may lie from that of `bands`."""
        return max(2 * (b.left.splitting + b.right.splitting) for b in self.bands.values())

    @cached_property
    def distances(self) -> Array:
        """Of each mode from the nearest threshold."""
        ends = np.concatenate([[*band.limits, *band.thresholds] for band in self.bands.values()])
        return abs(self.modes.energies[:, None] - ends).min(axis=1)

    @cached_property
    def may_be_bound(self) -> Array:
        """Whether a mode is small enough for its distance from the thresholds.

        A bound state lies within about velocity × decay rate of one. Where two species cross, a
        tail can mix two bands, and then has an energy between them however slowly it decays.
        """
        speed = max(abs(np.gradient(band.table, GRID)).max() for band in self.bands.values())
        rate = self.modes.inner / self.resolution.near
        small = self.modes.compact | (self.distances < 3 * speed * rate)
        return small & ~self.modes.at_cut_off

    @cached_property
    def embedded(self) -> dict[int, float]:
        """The width of each mode that lies in an elastic band, but hardly decays into it.

        A symmetry that the sectors do not know protects it, such as a reflection or a translation
        by part of the cell. Other modes are as wide as their spacing.
        """
        energies = self.modes.energies
        clear = (
            self.distances > AT_THRESHOLD * abs(energies) + self.threshold_error
        ) & self.may_be_bound
        # A wide state can be discrete only just outside the band that binds it.
        likely = self.modes.compact
        for band in self.bands.values():
            outside = (band.thresholds - energies[:, None]) * np.where(band.opens_upward, 1, -1)
            likely |= ((outside > 0) & (outside < 1.1 * self.distances[:, None])).any(axis=1)
        modes, found = np.flatnonzero(clear & likely & (energies < self.inelastic)), {}
        openings = {index: band.openings(energies[modes]) for index, band in self.bands.items()}
        for channels in self.channels(energies[modes], openings, aligned=False):
            for mode, couplings in zip(
                modes[channels.points], channels.kohn.couplings, strict=True
            ):
                if (width := norm(couplings[mode]) ** 2) < NARROW * self.distances[mode]:
                    found[int(mode)] = width
        return found

    def channels(
        self, energies: Array, openings: dict[int, Openings], aligned: bool = True
    ) -> Iterator[Channels]:
        """The scattering problems at the energies that have an open channel.

        Only the phases of S between channels need the waves to be `aligned`.
        """
        columns = [
            self._waves(n, openings[n], aligned) for n in self.bands if len(openings[n].point)
        ]
        if not columns:
            return
        point, band, root, margin, z, x = map(np.concatenate, zip(*columns, strict=True))
        order = np.argsort(point, kind="stable")
        counts = np.bincount(point, minlength=len(energies))
        starts = np.cumsum(counts) - counts
        for count in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == count)
            for points in np.array_split(
                alike, min(len(alike), -(-2 * count * len(alike) // WAVES_AT_ONCE))
            ):
                rows = order[starts[points, None] + np.arange(count)]
                shape = len(points), 2 * count
                waves = Waves(
                    z[rows].swapaxes(1, 2).reshape(shape),
                    x[rows].swapaxes(1, 2).reshape(*shape, -1),
                )
                kohn = Kohn.of(self.modes, waves, energies[points])
                yield Channels(points, band[rows], root[rows], margin[rows], kohn)

    def _waves(self, index: int, openings: Openings, aligned: bool) -> tuple[Array, ...]:
        """One row for each channel, with the incoming and the outgoing wave along axis 1."""
        band, momenta = self.bands[index], openings.momenta
        x = self._vectors(band, momenta, aligned)
        x /= np.sqrt(abs(band.velocity(momenta)))[..., None, None]
        root = np.repeat(np.arange(len(momenta)), band.degeneracy)
        return (
            openings.point[root],
            np.full(len(root), index),
            root,
            band.margin(momenta).min(axis=1)[root],
            np.exp(1j * momenta)[root],
            x.swapaxes(1, 2).reshape(len(root), 2, self.subspace.size),
        )

    def _vectors(self, band: PairBand, momenta: Array, aligned: bool = True) -> Array:
        part = self.sector.parts[band.left.family, band.right.family]
        return product(band.vectors(momenta, aligned), self.subspace.matrix[part].conj())

    def _tails(self) -> Waves:
        """Waves that decay at every scale, at each threshold where nothing else can happen."""
        z, x = [np.empty(0, complex)], [np.empty((0, self.subspace.size), complex)]
        for band in self.bands.values():
            elastic = (band.thresholds < self.inelastic) & (band.margin(band.extrema) > 0)
            for momentum in band.extrema[elastic]:
                below, at, above = self._vectors(band, momentum + np.array([-1e-3, 0, 1e-3]))
                slope = (above - below) / 2e-3
                # Each wave is the band's own state at a complex momentum, to first order. With a
                # fixed vector it would have the wrong mass, and could rise out of its band.
                z.append(np.repeat(np.exp(1j * momentum - DECAY_RATES), len(at)))
                x.extend(at + 1j * rate * slope for rate in DECAY_RATES)
                slope = slope[np.linalg.norm(slope, axis=1) > 1e-6]
                z.append(np.repeat(np.exp(1j * momentum - SLOPED_RATES), len(slope)))
                x.extend([slope] * len(SLOPED_RATES))
        return Waves(np.concatenate(z), np.vstack(x), self.resolution.near)

    @cached_property
    def subspace(self) -> Subspace:
        if self.sector.size <= UNCOMPRESSED:
            return Subspace.whole(self.sector)
        pairs: dict[tuple[int, int], list[Array]] = {part: [] for part in self.sector.parts}
        for band in self.bands.values():
            pairs[band.left.family, band.right.family].append(band.samples)
        samples = list(map(np.vstack, pairs.values()))
        return Subspace.spanning(samples, self.resolution.cut, self.resolution.threshold)
