"""The one-particle problem projected on a family's bases (P3 of docs/theory.md).

Its solutions, and not the coordinates of the full ones, are what solves the pair problem at large
distance. The left particle of a pair lives in the left-gauge basis, the right one in the other.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, pairwise

import numpy as np
from scipy.interpolate import PPoly

from tangentflow.excitations.tangent import TangentSpace
from tangentflow.scattering.curves import roots, tabulated
from tangentflow.scattering.families import Family, gauge_terms
from tangentflow.scattering.labels import Label
from tangentflow.scattering.vacuum import Vacuum, departures, pairing
from tangentflow.solvers.decompositions import eigh
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import (
    apply_site,
    dagger,
    mirrored,
    mpo_transfer_right,
    overlap_left,
    product,
    wide,
)

LEFT, RIGHT = 0, 1
ZONE = np.linspace(-np.pi, np.pi, 257)
DEGENERATE = 1e-6


@dataclass(frozen=True, eq=False)
class Projection:
    """Fourier series in the momentum, of matrices in the radial bases."""

    hops: tuple[Array, Array]
    """For each gauge, `H(p) = hops[0] + Σ_m (e^{−ipm} hops[m] + h.c.)`."""
    overlaps: Array
    """`⟨right gauge|left gauge⟩ = Σ_m e^{ipm} overlaps[m]`."""

    def restricted(self, left: int, right: int, reach: int) -> "Projection":
        hops = self.hops[LEFT][:, :left, :left], self.hops[RIGHT][:, :right, :right]
        return Projection(
            (hops[LEFT][: reach + 1], hops[RIGHT][: reach + 1]), self.overlaps[:, :right, :left]
        )

    def hamiltonian(self, momenta: Array, gauge: int) -> Array:
        half = _series(np.exp(-1j * momenta), self.hops[gauge][1:])
        return half + dagger(half) + self.hops[gauge][0]

    def overlap(self, momenta: Array) -> Array:
        return self.overlaps[0] + _series(np.exp(1j * momenta), self.overlaps[1:])


def _series(z: Array, terms: Array) -> Array:
    summed = product(powers_of(np.ravel(z), len(terms)), wide(terms))
    return summed.reshape(*np.shape(z), *terms.shape[1:])


def powers_of(z: Array, count: int) -> Array:
    """`z¹` to `z^count` along a new last axis."""
    return np.asarray(z)[..., None].repeat(count, axis=-1).cumprod(axis=-1)


def project(
    left: Array, right: Array, space: TangentSpace, before: Vacuum, after: Vacuum, reach: int
) -> Projection:
    """The series for the radial tensors of one flavour, between two ground states."""
    backwards = free_hops(mirrored(right), after.mirror, before.mirror, reach)
    bras = wide(overlap_left(right, space.left.AL)).conj()
    overlaps = [wide(wide(right)).conj() @ wide(wide(left)).T]
    overlaps += [bras @ wide(x).T for x in gauge_terms(left, space)]
    return Projection(
        (free_hops(left, before, after, reach), dagger(backwards)), np.array(overlaps)
    )


def free_hops(B: Array, before: Vacuum, after: Vacuum, reach: int) -> Array:
    closing = mpo_transfer_right(after.GR, before.W, after.state.AR, B)
    on_site = wide(wide(B)).conj() @ wide(wide(apply_site(before.GL, before.W, after.GR, B))).T
    chain = islice(departures(B, before, after), reach)
    hops = np.array([on_site, *(pairing(x.G, closing[:, x.channels]).T for x in chain)])
    hops[0] = (hops[0] + dagger(hops[0])) / 2
    return hops


@dataclass(frozen=True, eq=False)
class Species:
    """One band of a family, or several that no known symmetry tells apart."""

    family: int
    bands: slice
    projection: Projection
    margins: Array
    """`Branches.margins` over `ZONE`."""

    @property
    def degeneracy(self) -> int:
        return self.bands.stop - self.bands.start

    def energy(self, momenta: Array, gauge: int) -> Array:
        return self._energies[gauge](momenta)

    @cached_property
    def _energies(self) -> list[PPoly]:
        return [tabulated(partial(self._mean_level, gauge=gauge)) for gauge in (LEFT, RIGHT)]

    def _mean_level(self, momenta: Array, gauge: int) -> Array:
        return self._levels(momenta, gauge).mean(axis=-1)

    def _levels(self, momenta: Array, gauge: int) -> Array:
        return np.linalg.eigvalsh(self.projection.hamiltonian(momenta, gauge))[..., self.bands]

    @cached_property
    def splitting(self) -> float:
        """The most by which its bands differ, and so `energy`, their mean, from any of them."""
        return float(np.ptp(self._levels(ZONE, LEFT), axis=1).max())

    def velocity(self, momenta: Array, gauge: int) -> Array:
        return self._energies[gauge](momenta, 1)

    @cached_property
    def rest(self) -> tuple[float, float]:
        """The momentum at the band's minimum outside the continuum, and the energy there."""
        return self.minimum_near(ZONE[self.isolated_energy(ZONE).argmin()])

    def isolated_energy(self, momenta: Array) -> Array:
        """Infinite inside the continuum."""
        return np.where(self.margin(momenta) > 0, self.energy(momenta, LEFT), np.inf)

    def minimum_near(self, best: float) -> tuple[float, float]:
        """The same for the extremum within one step of `ZONE`, or for `best` if there is none."""
        bracket = best + np.array([-1, 1]) * (ZONE[1] - ZONE[0])
        slope = partial(self.velocity, gauge=LEFT)
        momentum = (
            roots(slope, bracket[0], bracket[1], 1e-12) if slope(bracket).prod() <= 0 else best
        )
        return float(momentum), float(self.energy(np.array(momentum), LEFT))

    def margin(self, momenta: Array) -> Array:
        """Positive where the particle is isolated, and 1 where it is well below its continuum."""
        return np.interp(wrapped(momenta), ZONE, self.margins)

    def vectors(self, momenta: Array, gauge: int) -> Array:
        """`[…, radial, band]`: the same states in either gauge, smooth over all real momenta.

        They are transported in parallel, which measures a particle's position from its centre.
        """
        frames, holonomy = self._transport
        inside = wrapped(momenta)
        position = (inside - ZONE[0]) / (ZONE[1] - ZONE[0])
        k = np.minimum(position.astype(int), len(ZONE) - 2)
        share = (position - k)[..., None, None]
        u = _aligned(
            self.eigenvectors(inside, LEFT), (1 - share) * frames[k] + share * frames[k + 1]
        )
        turns = np.rint((momenta - inside) / (2 * np.pi)).astype(int)
        for turn in set(turns.ravel().tolist()) - {0}:
            u[turns == turn] = u[turns == turn] @ np.linalg.matrix_power(holonomy, turn)
        return u if gauge == LEFT else self._in_right_gauge(inside, u)

    def eigenvectors(self, momenta: Array, gauge: int) -> Array:
        """The same at less cost, with any phases and flavours."""
        return eigh(self.projection.hamiltonian(momenta, gauge))[1][..., self.bands]

    def _in_right_gauge(self, momenta: Array, u: Array) -> Array:
        return _aligned(self.eigenvectors(momenta, RIGHT), self.projection.overlap(momenta) @ u)

    @cached_property
    def _transport(self) -> tuple[Array, Array]:
        u = self.eigenvectors(ZONE, LEFT)
        # The left gauge marks where a particle begins and the right gauge where it ends.
        both = np.concatenate([u, self._in_right_gauge(ZONE, u)], axis=-2)
        turns = [np.eye(self.degeneracy)]
        for step in _unitary_part(dagger(both[1:]) @ both[:-1]):
            turns.append(step @ turns[-1])
        frames = u @ np.array(turns)
        return frames, _unitary_part(dagger(frames[0]) @ frames[-1])


def find_species(families: list[Family], projections: list[Projection]) -> list[Species]:
    species = []
    for f, (family, projection) in enumerate(zip(families, projections, strict=True)):
        levels = np.linalg.eigvalsh(projection.hamiltonian(ZONE, LEFT))[:, : family.count]
        apart = np.diff(levels).max(axis=0) > DEGENERATE * abs(levels).max()
        bounds = [0, *(np.flatnonzero(apart) + 1).tolist(), family.count]
        branches = family.branches
        for start, stop in pairwise(bounds):
            margins = np.interp(
                ZONE, branches.momenta, branches.margins[:, start], period=2 * np.pi
            )
            species.append(Species(f, slice(start, stop), projection, margins))
    return species


def composites(species: list[Species], labels: list[Label]) -> set[Species]:
    """Those that count as bound states of two lighter ones.

    They have the quantum numbers of such a pair, and over half of its energy at their momentum.
    """

    def is_made_of(heavy: Species, a: Species, b: Species) -> bool:
        momentum, mass = heavy.rest
        pair = a.isolated_energy(ZONE) + b.isolated_energy(momentum - ZONE)
        return (
            max(a.rest[1], b.rest[1]) < (1 - DEGENERATE) * mass
            and bool(pair.min() < 2 * mass)
            and any(map(labels[heavy.family].matches, labels[a.family].fused(labels[b.family])))
        )

    return {x for x in species for a in species for b in species if is_made_of(x, a, b)}


def wrapped(momenta: Array) -> Array:
    return (momenta + np.pi) % (2 * np.pi) - np.pi


def _aligned(vectors: Array, reference: Array) -> Array:
    return vectors @ _unitary_part(dagger(vectors) @ reference)


def _unitary_part(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return np.exp(1j * np.angle(matrices))
    U, _, Vh = np.linalg.svd(matrices)
    return U @ Vh
