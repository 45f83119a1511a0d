"""The spectral functions of some probes, from whatever was solved: particles, windows or both."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tangentflow.solvers.types import Array
from tangentflow.spectral.broadening import broadened
from tangentflow.spectral.correlator import Correlator
from tangentflow.spectral.particles import SolvedParticles
from tangentflow.spectral.probes import Sources
from tangentflow.spectral.remainder import smoothed
from tangentflow.spectral.signal import Signal
from tangentflow.spectral.whole import Whole

SAME_MOMENTUM = 1e-9
HEADROOM = 1.15
"""The default frequencies end at so many times the tangent space's highest that matters."""


@dataclass(frozen=True, eq=False)
class Assembly:
    """Arrays are over `[probe, momentum, ω]`."""

    sources: Sources
    momenta: Array
    width: float
    accuracy: float
    particles: SolvedParticles | None
    correlator: Correlator | None

    @cached_property
    def whole(self) -> Whole:
        assert self.correlator is not None
        real = None if self.particles is None or self.particles.gapless else self.particles
        signal = self.sources.signal(self.correlator, self.momenta)
        return Whole(signal, self.width, self.accuracy, real)

    def at(self, omega: Array) -> tuple[Array, Array]:
        """The best estimate, and its error."""
        if self.particles and not self.correlator:
            return self.particles.estimate(omega, self.width)
        found = self.whole.at(omega)
        return found.values.swapaxes(0, 1), found.error.swapaxes(0, 1)

    def extent(self) -> tuple[float, float]:
        """The frequencies that span the weight."""
        low, high = self.whole.extent() if self.correlator else (0.0, 0.0)
        if self.particles and not (self.correlator and self.particles.gapless):
            # At a fixed filling, removing a particle may lower the energy.
            lowest = np.nanmin(self.particles.tangent.energy, initial=0)
            low = min(low, lowest - 4 * self.width) if lowest < 0 else 0.0
            return low, max(high, HEADROOM * self.particles.tangent.top + 4 * self.width)
        return low, high

    def static(self) -> Array:
        """The window's `⟨O_i(q)† O_j(q)⟩` as `[i, j, q]`."""
        return np.moveaxis(self._matrix.values[..., 0], 0, -1)

    def cross(self, omega: Array, diagonal: Array, least: Array) -> tuple[Array, Array]:
        """The cross terms `[i, j, q, ω]` around that `diagonal`, whose error is the `least`."""
        signal = self._matrix
        if particles := self.whole.particles:
            energies = particles.tangent.energy
            weights = np.moveaxis(particles.tangent.line_weights, 2, 0)
            values, error = smoothed(signal.less(energies, weights), omega, self.width)
            values = values + broadened(energies[:, None, None], weights, omega, self.width)
            error = error + signal.evolution_error(omega, self.width)
        else:
            values, error = signal.transform(omega, self.width)
        values, error = np.moveaxis(values, 0, 2), np.maximum(np.moveaxis(error, 0, 1), least)
        values[np.diag_indices(len(values))] = diagonal
        return values, np.sqrt(error[:, None] * error)

    def fermions(self, pairs: Array, omega: Array, is_real: bool) -> Array | None:
        """`A(k,ω) = [S_add(k,ω) + S_remove(−k,−ω)] / 2π` and its error, for `pairs[n]` of probes.

        There is none if only particles were solved, and they are not known at `−k`.
        """
        if is_real and self.particles and not self.particles.gapless:
            removed = self.at(-omega)  # Time reversal takes k to −k.
        elif self.correlator:
            removed = replace(self, momenta=-self.momenta, particles=None).at(-omega)
        else:
            apart = abs(self.momenta[:, None] + self.momenta)
            if apart.min(axis=1).max() > SAME_MOMENTUM:
                return None
            values, error = self.at(-omega)
            removed = values[:, apart.argmin(axis=1)], error[:, apart.argmin(axis=1)]
        both = np.array(self.at(omega))[:, pairs[:, 0]] + np.array(removed)[:, pairs[:, 1]]
        return both / (2 * np.pi)

    @cached_property
    def _matrix(self) -> Signal:
        assert self.correlator is not None
        return self.correlator.at(self.momenta, self.sources.mixing(self.momenta))
