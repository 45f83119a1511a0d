"""The free pairs at one total momentum, and which of them are open at an energy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import circulant

from tangentflow.scattering.curves import roots
from tangentflow.scattering.species import LEFT, RIGHT, ZONE, Species, wrapped
from tangentflow.solvers.types import Array
from tangentflow.tensors.kernels import tall

# Off the points of high symmetry, so that no extremum falls on the grid itself.
GRID = np.linspace(-np.pi, np.pi, 193) + 0.00731
FLAT = 1e-9
"""A band of this width, over its energy, has no waves."""
MIRRORED = 0.05
"""Two waves are each other with the momenta exchanged if these agree so well."""
ROUNDING = 1e-14
"""An energy this close to a threshold lies on it, where the channel has not yet opened."""


@dataclass(frozen=True, eq=False)
class Openings:
    """The open channels of one pair of species at many energies."""

    point: Array
    """The index of each channel's energy."""
    momenta: Array
    """`[channel, 2]`: the right particle's, in the incoming and in the outgoing wave."""


@dataclass(frozen=True, eq=False)
class PairBand:
    """Two species that share the momentum `total`, as a function of the right one's momentum."""

    left: Species
    right: Species
    total: float

    def energy(self, momenta: Array) -> Array:
        return self.left.energy(self.total - momenta, LEFT) + self.right.energy(momenta, RIGHT)

    def velocity(self, momenta: Array) -> Array:
        """The rate at which the distance grows: negative for an incoming wave."""
        return self.right.velocity(momenta, RIGHT) - self.left.velocity(self.total - momenta, LEFT)

    def margin(self, momenta: Array) -> Array:
        """Positive where both particles are isolated."""
        return np.minimum(self.left.margin(self.total - momenta), self.right.margin(momenta))

    def vectors(self, momenta: Array, aligned: bool = True) -> Array:
        """`[…, pair of bands, pair of radial tensors]`; unless `aligned`, in any gauge."""
        of_species = Species.vectors if aligned else Species.eigenvectors
        u = of_species(self.left, self.total - momenta, LEFT)
        v = of_species(self.right, momenta, RIGHT)
        products = np.einsum("...ia,...jb->...abij", u, v)
        return products.reshape(*momenta.shape, self.degeneracy, u.shape[-2] * v.shape[-2])

    @cached_property
    def samples(self) -> Array:
        """`[sample, pair of radial tensors]`: the `vectors` all over the zone."""
        return tall(self.vectors(GRID[:-1:2], aligned=False))

    @property
    def degeneracy(self) -> int:
        return self.left.degeneracy * self.right.degeneracy

    @cached_property
    def offset(self) -> float:
        """How much more momentum the left particle has than the right one in the same state.

        The origin of a kink's momentum is a convention, and its antikink's is the opposite.
        """
        if self.left is self.right:
            return 0.0
        left, right = self.left.energy(ZONE[:-1], LEFT), self.right.energy(ZONE[:-1], RIGHT)
        apart = abs(left[:, None] - circulant(right)).mean(axis=0)
        return float(ZONE[np.argmax(apart <= apart.min() + 1e-4 * np.ptp(left))] - ZONE[0])

    @cached_property
    def table(self) -> Array:
        return self.energy(GRID)

    @cached_property
    def is_flat(self) -> bool:
        return bool(np.ptp(self.table) <= FLAT * abs(self.table).max())

    @cached_property
    def extrema(self) -> Array:
        """The momenta at which the pair stands still, ascending over one period."""
        if self.is_flat:
            return np.empty(0)
        rising = self.velocity(GRID[:-1]) > 0
        turns = np.flatnonzero(rising != np.roll(rising, -1))
        return roots(self.velocity, GRID[turns], GRID[turns + 1], 1e-11)

    @cached_property
    def thresholds(self) -> Array:
        """The energies at `extrema`."""
        return self.energy(self.extrema)

    @cached_property
    def opens_upward(self) -> Array:
        """Whether each threshold is a minimum."""
        return self.thresholds < np.roll(self.thresholds, -1)

    @cached_property
    def limits(self) -> tuple[float, float]:
        values = np.concatenate([self.table, self.thresholds])
        return float(values.min()), float(values.max())

    @cached_property
    def dissolving(self) -> Array:
        """The energies at which one of the particles enters its own continuum."""
        isolated = self.margin(GRID) > 0
        turns = np.flatnonzero(isolated[:-1] != isolated[1:])
        return self.energy(roots(self.margin, GRID[turns], GRID[turns + 1], 1e-14))

    def openings(self, energies: Array) -> Openings:
        ends = np.append(self.extrema, self.extrema[:1] + 2 * np.pi)
        start, stop = self.thresholds, np.roll(self.thresholds, -1)
        inside = abs(2 * energies[:, None] - start - stop) - abs(stop - start)
        point, branch = np.nonzero(inside < -ROUNDING * abs(energies[:, None]))
        if not len(point):
            return Openings(point, np.empty((0, 2)))
        rise = (stop - start)[branch]
        brackets = self._brackets(ends[branch], ends[branch + 1], rise, energies[point])
        momenta = roots(lambda k: self.energy(k) - energies[point], *brackets, 1e-14)
        # Around the zone, the band passes an energy as often downwards as upwards.
        counts, passes = np.bincount(point)[point], np.bincount(point, np.sign(rise))[point] == 0
        incoming, outgoing = passes & (rise < 0), passes & (rise > 0)
        pairs = np.column_stack([momenta[incoming], momenta[outgoing]])
        for count in set(counts[incoming].tolist()):
            alike = counts[incoming] == count
            pairs[alike, 1] = self._partners(*pairs[alike].T.reshape(2, -1, count // 2)).ravel()
        return Openings(point[incoming], pairs)

    def _brackets(
        self, start: Array, stop: Array, rise: Array, energies: Array
    ) -> tuple[Array, Array]:
        """The ends of monotonic branches, narrowed to the grid points around each root."""
        grid, table = np.append(GRID[:-1], GRID[:-1] + 2 * np.pi), np.tile(self.table[:-1], 2)
        inside = (start[:, None] < grid) & (grid < stop[:, None])
        sides = (energies[:, None] - table) * rise[:, None]
        before, after = (
            np.where(inside & (sides > 0), grid, -np.inf),
            np.where(inside & (sides < 0), grid, np.inf),
        )
        return np.maximum(start, before.max(axis=1) - 1e-9), np.minimum(
            stop, after.min(axis=1) + 1e-9
        )

    def _partners(self, incoming: Array, outgoing: Array) -> Array:
        """For each of `incoming[energy, wave]`, the outgoing wave with its row and column of S.

        That is the one with the two momenta exchanged, or for unlike particles the one across the
        next minimum of the band.
        """
        ahead = (outgoing[:, None] - incoming[..., None]) % (2 * np.pi)
        partner = ahead.argmin(axis=-1)
        if incoming.shape[1] > 1:
            sums = outgoing[:, None] + incoming[..., None]
            mismatch = abs(wrapped(sums - self.total + self.offset))
            mirror = mismatch.argmin(axis=-1)
            fits = np.diff(np.sort(mirror)).all(axis=1) & (mismatch.min(-1).max(-1) <= MIRRORED)
            partner[fits] = mirror[fits]
        return incoming + np.take_along_axis(ahead, partner[..., None], -1)[..., 0]
