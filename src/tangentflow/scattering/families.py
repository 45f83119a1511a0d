"""The particles, sorted by their quantum numbers, and small bases that span them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tangentflow.excitations.edge import is_below
from tangentflow.excitations.levels import Levels
from tangentflow.excitations.tangent import TangentSpace
from tangentflow.mps.transfer_matrix import TransferMatrix
from tangentflow.scattering.labels import Label, distinct
from tangentflow.scattering.symmetry import Symmetry
from tangentflow.solvers.geometric import GeometricSeries
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import (
    overlap_right,
    times_left,
    times_right,
)

MOST_FLAVOURS = 8
"""The pair basis grows with the square of it."""
# Below this, singular vectors hold more of the solver's noise than of the particle.
NOISE = 1e-6
IMPURE = 0.02
"""A basis ends where that noise has brought in this much of particles with other labels."""
LONGEST_SERIES = 3000
"""Far beyond the reach of any pair basis, whose own cut-off then shows in the error."""


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The lowest levels of a tangent space on a uniform grid of momenta over the whole zone."""

    space: TangentSpace
    levels: Levels
    edges: Array
    """`[momentum, level]`: the edge of the continuum into which each level could decay."""
    lowest_edge: Array
    partner: int = 0
    """As in `Label`."""

    @property
    def isolated(self) -> Array:
        return is_below(self.levels.energies, self.edges)


@dataclass(frozen=True, eq=False)
class Branches:
    """The isolated levels with one label: one member of each multiplet, ascending."""

    label: Label
    energies: Array
    """`[momentum, rank]`, infinite where the level is not isolated."""
    tensors: Array
    momenta: Array
    edge: Array
    """That of their continuum at each momentum."""

    @property
    def margins(self) -> Array:
        """How far each level lies below the edge: 1 from its own mass on, or at its farthest.

        Just below zero where it is not isolated.
        """
        margins = self.edge[:, None] - self.energies
        masses = self.energies.min(axis=0)
        units = np.minimum(margins.max(axis=0), np.where(masses > 0, masses, np.inf))
        return np.clip(margins / units, -0.02, 1)


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthonormal site tensors `[flavour, radial, …]` in one gauge, the most important first."""

    tensors: Array
    weights: Array

    def size_for(self, threshold: float, least: int) -> int:
        """How many weigh more than `threshold`, without parting two that weigh the same."""
        size = min(max(least, int(np.sum(self.weights > threshold))), len(self.weights))
        return int(np.sum(self.weights >= self.weights[size - 1] * (1 - 1e-4)))


@dataclass(frozen=True, eq=False)
class Family:
    """The lowest `count` branches of one label, which take part in the scattering."""

    space: TangentSpace
    branches: Branches
    count: int
    left: Basis
    right: Basis


def labelled_branches(dispersion: Dispersion, symmetry: Symmetry) -> list[Branches]:
    levels, result = dispersion.levels, []
    members = list(symmetry.top_members(levels, dispersion.isolated))
    for label in distinct([label for label, _, _ in members]):
        slots = [(slot, X) for other, slot, X in members if other.matches(label)]
        shape = len(levels.momenta), np.bincount([p for (p, _), _ in slots]).max()
        energies, edge = np.full(shape, np.inf), dispersion.lowest_edge.copy()
        states = np.zeros((*shape, *dispersion.space.shape), complex)
        for (p, level), X in slots:
            rank = np.isfinite(energies[p]).sum()
            energies[p, rank], states[p, rank] = levels.energies[p, level], X
            edge[p] = dispersion.edges[p, level]
        tensors = dispersion.space.tensor(states)
        result.append(
            Branches(
                replace(label, partner=dispersion.partner), energies, tensors, levels.momenta, edge
            )
        )
    return result


def particle_counts(branches: list[Branches], most: int) -> list[int]:
    """How many branches of each label scatter as particles in their own right, at `most`.

    A branch that is lowest where it enters the continuum is a bound state of lighter particles.
    Of the others, the lightest are taken, for as long as the pair basis stays affordable.
    """
    candidates = sorted(
        (float(energies.min()), f, rank)
        for f, family in enumerate(branches)
        for rank, energies in enumerate(family.energies.T)
        if np.isfinite(np.roll(energies, 1 - int(energies.argmin()))[:3]).all()
    )
    counts, flavours, last = [0] * len(branches), 0, np.inf
    for mass, f, rank in candidates:
        flavours += branches[f].label.flavours
        full = flavours > MOST_FLAVOURS or rank >= most
        if full and any(counts) and mass - last > 1e-6 * abs(mass):
            break
        counts[f], last = max(counts[f], rank + 1), mass
    return counts


def find_families(symmetry: Symmetry, branches: list[Branches], most: int) -> list[Family]:
    families, space = [], symmetry.numbers.space
    for found, count in zip(branches, particle_counts(branches, most), strict=True):
        if count:
            at, rank = np.nonzero(np.isfinite(found.energies[:, :count]))
            # Near its continuum a particle is a wide cloud of pairs, which would flood the basis.
            left = found.tensors[at, rank] * found.margins[at, rank, None, None, None] ** 3
            right = _in_right_gauge(left, found.momenta[at], space)
            bases = (_basis(x, space.is_real, symmetry, found.label, count) for x in (left, right))
            families.append(Family(space, found, count, *bases))
    return sorted(
        families, key=lambda family: round(family.branches.energies.min() / space.mpo.scale, 7)
    )


def gauge_terms(B: Array, space: TangentSpace) -> Iterator[Array]:
    """The `x` for which `B` amounts to `AL x` on the site that lies 1, 2, … to the left of it."""
    series = _gauge_series(space)
    moved = series.projected(overlap_right(B, space.right.AR))
    for _ in range(LONGEST_SERIES):
        if abs(moved).max() < 1e-14:
            return
        yield moved
        moved = series.decaying(moved)


def _gauge_series(space: TangentSpace) -> GeometricSeries:
    AL, AR = space.left.AL, space.right.AR
    return (TransferMatrix(AL, AR) if space.is_kink else space.left.transfer("L", "R")).from_right


def _in_right_gauge(B: Array, momenta: Array, space: TangentSpace) -> Array:
    phases = np.exp(1j * momenta)[:, None]
    first = phases[..., None] * overlap_right(B, space.right.AR)
    (summed,), _ = _gauge_series(space).sums(first, phases, 1e-11)
    total = B + times_right(space.left.AL, summed)
    return total - times_left(overlap_right(total, space.right.AR), space.right.AR)


def _basis(samples: Array, real: bool, symmetry: Symmetry, label: Label, least: int) -> Basis:
    rows = samples.reshape(len(samples), -1)
    _, weights, vectors = np.linalg.svd(rows, full_matrices=False)
    if real:
        # A real basis serves only if conjugation keeps the label, and then it weighs the same.
        _, split, parts = np.linalg.svd(np.vstack([rows.real, rows.imag]), full_matrices=False)
        if np.allclose(split[: len(weights)], weights, atol=1e-3):
            weights, vectors = split[: len(weights)], parts[: len(weights)]
    kept = weights > NOISE * weights[0]
    top = vectors[kept].reshape(-1, *samples.shape[1:])
    size = max(least, int(np.sum(np.cumsum(symmetry.impurities(top)) < IMPURE)))
    return Basis(symmetry.multiplet(top[:size], label), weights[:size] / weights[0])
