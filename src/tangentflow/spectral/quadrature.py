"""The two-particle density of one sector, sampled until its panels describe it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tangentflow.scattering.collision import SectorProblem
from tangentflow.solvers.types import Array
from tangentflow.spectral.panels import TERMS, Interval, Panel, background, gauss
from tangentflow.spectral.sources import Source
from tangentflow.tensors.kernels import dagger

NODES = 14
"""In an elastic panel."""
SHARE = 0.01
"""Of the tolerance, for each panel: there are many, and their values count as well as their sum."""
INELASTIC_NODES = 90
"""Over the whole band; such panels are not halved, since that would only resolve their spikes."""
HALVINGS, MOST_HALVINGS = 8, 14
FEW = 12
"""With no more panels than this left, they hold narrow resonances and not noise, so go on."""
FAINT = 1e-2
"""A continuum with less than this share of its sector's weight needs fewer digits."""
FADE = 0.25
"""The `Species.margin` over which a particle's weight fades as it enters its continuum."""


@dataclass(frozen=True, eq=False)
class Piece:
    panel: Panel
    error: Array
    """That of the panel's weight."""
    smoothed: bool = False


class SectorDensity:
    """What a source puts into the continuum of one sector."""

    def __init__(self, problem: SectorProblem, source: Source, tolerance: float) -> None:
        self.problem = problem
        self.source = source = replace(source, pairs=problem.subspace.overlaps(source.pairs))
        self.on_modes = problem.modes.overlaps(source.local, source.pairs)
        weights, intervals = source.by_operator(abs(self.on_modes) ** 2), _intervals(problem)
        self.held = weights.sum(axis=0)
        self.intervals = _bright(intervals, problem, weights, SHARE * tolerance)
        above = problem.modes.energies > (intervals[0].low if intervals else np.inf)
        self.allowed = (
            SHARE * tolerance * (weights[above].sum(axis=0) + FAINT * source.size) + 1e-26
        )

    def elastic(self, slack: float = 1) -> list[Piece]:
        """Panels are halved until they meet the tolerance, times `slack`."""
        pieces = _flat_bands(self.problem, self.source, self.on_modes)
        pending = [i for i in self.intervals if i.high <= self.problem.inelastic]
        for halvings in range(MOST_HALVINGS + 1):
            last = halvings == MOST_HALVINGS or (halvings >= HALVINGS and len(pending) > FEW)
            sampled, pending = self._sampled(pending, [NODES] * len(pending)), []
            for piece, _, _ in sampled:
                if (piece.error <= slack * self.allowed).all() or last:
                    pieces.append(piece)
                else:
                    pending += piece.panel.interval.halves()
        return pieces

    def inelastic(self) -> list[Piece]:
        extent = sum(interval.high - interval.low for interval in self.intervals)
        chosen = [i for i in self.intervals if i.high > self.problem.inelastic]
        counts = [
            int(np.clip(INELASTIC_NODES * (i.high - i.low) / extent, 10, TERMS)) for i in chosen
        ]
        return [
            piece
            if (piece.error <= self.allowed).all()
            else _smoothed(piece.panel.interval, *values)
            for piece, *values in self._sampled(chosen, counts)
        ]

    def _sampled(
        self, intervals: list[Interval], counts: list[int]
    ) -> list[tuple[Piece, Array, Array]]:
        """Each interval's interpolant, with the density and the defect of S at its nodes."""
        if not intervals:
            return []
        nodes = [i.frequencies(gauss(n)[0]) for i, n in zip(intervals, counts, strict=True)]
        sampled = _density(self.problem, self.source, self.on_modes, np.concatenate(nodes))
        densities, defects = (np.split(x, np.cumsum(counts)[:-1]) for x in sampled)
        panels = [Panel.through(*pair) for pair in zip(intervals, densities, strict=True)]
        errors = [
            abs(p.series[n - 3 : n]).max(axis=0) / np.pi
            for p, n in zip(panels, counts, strict=True)
        ]
        return list(zip(map(Piece, panels, errors), densities, defects, strict=True))


def _bright(
    intervals: list[Interval], problem: SectorProblem, weights: Array, share: float
) -> list[Interval]:
    """Less the inelastic ones above which the modes hold under `share` of the continuum.

    They have the most channels, and would take most of the time.
    """

    def above(energy: float) -> Array:
        return weights[problem.modes.energies > energy].sum(axis=0)

    return [
        interval
        for interval in intervals
        if interval.low < problem.inelastic
        or (above(interval.low) > share * above(intervals[0].low)).any()
    ]


def _intervals(problem: SectorProblem) -> list[Interval]:
    """Between all thresholds, where a channel of isolated particles is open."""
    bands = [band for band in problem.bands.values() if not band.is_flat]
    ends = [[*band.thresholds[band.margin(band.extrema) > 0], *band.dissolving] for band in bands]
    points = np.sort(np.concatenate([[], *ends]))
    if not len(points):
        return []
    points = points[np.diff(points, prepend=-np.inf) > 1e-6 * np.ptp(points)]
    if points[0] < problem.inelastic < points[-1]:
        points = np.sort(np.append(points, problem.inelastic))
    middles, used = (points[1:] + points[:-1]) / 2, np.zeros(len(points) - 1, bool)
    for band in bands:
        found = band.openings(middles)
        used[found.point[(band.margin(found.momenta) > 0).all(axis=1)]] = True
    return [
        Interval(*ends) for ends, is_open in zip(pairwise(points), used, strict=True) if is_open
    ]


def _density(
    problem: SectorProblem, source: Source, on_modes: Array, energies: Array
) -> tuple[Array, Array]:
    """The density `[energy, operator]`, and how far each energy's S matrix is from unitary."""
    density, defect = np.zeros((len(energies), source.operators)), np.zeros(len(energies))
    openings = {index: band.openings(energies) for index, band in problem.bands.items()}
    for channels in problem.channels(energies, openings, aligned=False):
        fade = np.clip(channels.margin / FADE, 0, 1)
        fade = fade**2 * (3 - 2 * fade)
        weights = abs(channels.kohn.amplitudes(on_modes, source.pairs, list(problem.embedded))) ** 2
        density[channels.points] = source.by_operator((weights * fade[:, None]).sum(axis=-1))
        S = channels.kohn.s_matrix()
        flux = np.einsum("eii->ei", dagger(S) @ S).real
        defect[channels.points] = (abs(flux - 1) * fade).max(axis=1)
    return density, defect


def _smoothed(interval: Interval, density: Array, defect: Array) -> Piece:
    """Where three particles can be made, their continuum shows as narrow false resonances."""
    trust = 1 / (1 + np.minimum(defect / 0.1, 30))
    curves, scatters = np.transpose([background(column, trust) for column in density.T], (1, 2, 0))
    return Piece(Panel.through(interval, curves), Panel.through(interval, scatters).weight, True)


def _flat_bands(problem: SectorProblem, source: Source, on_modes: Array) -> list[Piece]:
    """A band of no width has no waves. Its states are among the modes, and make a line."""
    pieces, counted = [], np.zeros(len(on_modes), bool)
    for band in problem.bands.values():
        if band.is_flat:
            low, high = (1 - 1e-8) * band.limits[0], (1 + 1e-8) * band.limits[1]
            inside = (low < problem.modes.energies) & (problem.modes.energies < high) & ~counted
            counted |= inside
            series = np.zeros((TERMS, source.operators))
            series[0] = np.pi * source.by_operator(np.sum(abs(on_modes[inside]) ** 2, axis=0))
            pieces.append(Piece(Panel(Interval(low, high), series), 0 * series[0]))
    return pieces
