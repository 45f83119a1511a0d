"""All of S(q,ω): the particles at any resolution, and the window's transform for what they miss."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tangentflow.solvers.types import Array
from tangentflow.spectral.broadening import frequency_grid
from tangentflow.spectral.particles import ParticleSpectrum, SolvedParticles
from tangentflow.spectral.remainder import Remainder
from tangentflow.spectral.signal import Signal

SHARPEST = 1 / 200
"""Lines narrower than this share of the band count as no higher when the rest is judged."""
FAINT = 3.0
"""A momentum's peak counts as at least so many times the mean weight over the band's width."""
SHOWN, COARSE = 1e-3, 1 / 60
"""The default frequencies span all that is above this share of its momentum's peak, when it is
broadened by that share of the band."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """`values[momentum, operator, ω]`, with its errors by what would lessen them."""

    values: Array
    in_time: Array
    """A longer evolution."""
    in_window: Array
    """A wider bond of the window."""
    in_state: Array
    """A wider bond of the uniform state."""
    peaks: Array

    @property
    def error(self) -> Array:
        return self.in_time + self.in_window + self.in_state

    def share(self, error: Array) -> Array:
        """An error's largest share of the peak, as `[momentum, operator]`."""
        return error.max(axis=-1) / self.peaks

    def unresolved(self, accuracy: float) -> float:
        """Above `accuracy` while the error in time exceeds both that and the other errors."""
        others = self.share(self.in_window + self.in_state)
        return float((self.share(self.in_time) / np.maximum(others / accuracy, 1)).max())

    def where(self, chosen: Array, other: "Estimate") -> "Estimate":
        """This one at the `chosen[momentum, operator]`, and `other` elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Estimate(*(np.where(chosen[..., *[None] * (a.ndim - 2)], a, b) for a, b in pairs))


@dataclass(frozen=True, eq=False)
class Whole:
    """From `signal[momentum, operator, 1, 1, t]`, and the particles at the same momenta."""

    signal: Signal
    width: float
    accuracy: float
    particles: SolvedParticles | None = None

    @property
    def band(self) -> Array:
        """Frequencies across all that the signal can hold."""
        low, width = self.signal.lowest, max(self.width, SHARPEST * self.signal.band)
        return frequency_grid(low, low + self.signal.band, width)

    def at(self, omega: Array | None = None) -> Estimate:
        """At these frequencies, by default at those of the `band`."""
        every = self.band if omega is None else np.concatenate([self.band, omega])
        best = self._alone(every)
        if self.particles:
            best = self._preferred(self.particles.lines, every, best)
        if self.particles and self.particles.pairs:
            best = self._preferred(self.particles.both, every, best)
        if omega is None:
            return best
        return Estimate(*(x[..., -len(omega) :] if x.ndim > 2 else x for x in vars(best).values()))

    def extent(self) -> tuple[float, float]:
        """The frequencies between which there is anything to see, and zero."""
        coarse = Whole(self.signal, COARSE * self.signal.band, self.accuracy)
        found = coarse.at()
        shown = (found.values > SHOWN * found.peaks[..., None] + found.in_window).any(axis=(0, 1))
        if not shown.any():
            return 0.0, 4 * self.width
        low, high = coarse.band[shown][[0, -1]]
        # A sharp edge shows so many of its widths further out.
        excess = math.sqrt(-2 * math.log(SHOWN)) * (coarse.width - self.width)
        return min(low + excess, 0.0), max(high - min(excess, 0), 4 * self.width)

    def reachable(self) -> float | None:
        """The narrowest broadening, above the one asked for, at which the accuracy is met."""
        for width in self.width * 1.3 ** np.arange(1, 60):
            found = replace(self, width=width).at()
            if found.share(found.in_time + found.in_window).max() <= self.accuracy:
                return float(width)
            if width > self.signal.band / 4:
                break
        return None

    def _alone(self, omega: Array) -> Estimate:
        signal, width = self.signal, self.width
        values, error = signal.prediction(omega, width)
        errors = error, signal.evolution_error(omega, width), signal.state_error(omega, width)
        in_time, in_window, in_state = (x[..., 0, :] for x in np.broadcast_arrays(*errors))
        values = values[..., 0, 0, :].real
        return Estimate(values, in_time, in_window, in_state, self._peaks(values))

    def _preferred(self, particles: ParticleSpectrum, omega: Array, other: Estimate) -> Estimate:
        """With these particles taken out, unless the window shows them to be wrong."""
        rest = Remainder.of(self.signal, particles)
        smooth, in_time, in_window = rest.transform(omega, self.width)
        sharp, wide = (
            rest.particles_at(omega, width)
            for width in (self.width, max(self.width, SHARPEST * self.signal.band))
        )
        in_state, peaks = rest.state_error(omega, self.width), self._peaks(wide + smooth)
        own = Estimate(sharp + smooth, in_time, in_window, in_state, peaks)
        errors = [(x.in_time + x.in_window).max(axis=-1) for x in (own, other)]
        good = errors[0] <= np.maximum(self.accuracy * peaks, 2 * errors[1])
        return own.where(good & ~particles.exceeds_sum_rule.T, other)

    def _peaks(self, values: Array) -> Array:
        floor = FAINT * np.broadcast_to(self.signal.local, (*values.shape[:-1], 1))[..., 0]
        return np.maximum(values.max(axis=-1), floor / self.signal.band + np.finfo(float).tiny)
