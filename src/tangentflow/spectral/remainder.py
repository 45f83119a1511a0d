"""What particles leave of a window's signal, Eq. (T5). It is smooth, so a short time finds it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tangentflow.solvers.types import Array
from tangentflow.spectral.broadening import broadened, line_height
from tangentflow.spectral.particles import ParticleSpectrum
from tangentflow.spectral.signal import Signal

SMOOTH = 1.5
"""It is broadened by at least this, over the time reached."""
SURPLUS = 1.3
"""The window's lines are not exact either."""
RESCALED = 0.05
"""The most by which a continuum is scaled to meet the ground state's own sum rule."""


@dataclass(frozen=True, eq=False)
class Remainder:
    """Arrays are over `[momentum, operator, …]`."""

    particles: ParticleSpectrum
    rest: Signal
    mismatch: Array
    """`δw` and `w δω` of each line, as `[…, 2, level]`."""

    @classmethod
    def of(cls, signal: Signal, particles: ParticleSpectrum) -> "Remainder":
        """For a `signal[momentum, operator, 1, 1, t]`."""
        # The window's state is wider than the ground state, so its s(q) differs slightly.
        static, weights = particles.static.T[..., None], particles.weights.swapaxes(0, 1)
        static = np.maximum(static, particles.negligible.T[..., None] + 1e-300)
        excess = signal.values[..., 0, 0, :1].real / static - 1
        if particles.pairs:
            # Broadened over 1 / (the last time), the continuum is a short sum of lines.
            width, times = 1 / signal.times[-1], signal.times
            omega = np.arange(-6 * width, particles.top + 6 * width, width)
            poles = particles.pairs.broadened(omega, width).swapaxes(0, 1) * width / (2 * np.pi)
            pairs = poles @ np.exp((width * times) ** 2 / 2 - 1j * np.outer(omega, times))
            signal = replace(signal, values=signal.values - pairs[:, :, None, None])
        expected = np.nan_to_num(weights) * np.where(abs(excess) < RESCALED, excess, 0)
        rest, mismatch = signal.split(
            particles.energies[:, None], (weights + expected)[:, :, None, None]
        )
        mismatch = mismatch[..., 0, 0, :].real
        mismatch[:, :, 0] += expected
        return cls(particles, rest, mismatch)

    @cached_property
    def factor(self) -> Array:
        """Of all but the lines, so that they add up to the ground state's `s(q)`."""
        wanted = (self.particles.static - np.nansum(self.particles.weights, axis=-1)).T
        found = wanted - (self.particles.static - self.particles.weight).T
        found = found + self.rest.values[..., 0, 0, 0].real
        close = abs(wanted - found) < RESCALED * found
        return np.where(close, wanted / np.where(close, found, 1), 1)[..., None]

    def particles_at(self, omega: Array, width: float) -> Array:
        own = self.particles
        lines = broadened(own.energies, own.weights, omega, width).swapaxes(0, 1)
        return lines + self.factor * own.continuum(omega, width).swapaxes(0, 1)

    def transform(self, omega: Array, width: float) -> tuple[Array, Array, Array]:
        """The remainder, and its errors from the data's end and from the data's noise."""
        values, in_time = smoothed(self.rest, omega, width)
        in_window = self.rest.evolution_error(omega, max(width, SMOOTH / self.rest.times[-1]))
        values, in_time, in_window = (
            values[..., 0, 0, :].real,
            in_time[..., 0, :],
            in_window[..., 0, :],
        )
        # Where it has faded, the noise is what ends the data, and both errors measure that.
        faded = np.asarray(self.rest.faded)[..., None]
        in_time, in_window = in_time * ~faded, np.maximum(in_window, in_time * faded)
        # The truth is positive, and no higher than a line of all the missing weight.
        most = abs(values) + self.particles.missing_error(width).swapaxes(0, 1)
        share = np.minimum(most / (in_time + in_window + 1e-300), 1)
        return self.factor * values, share * in_time, share * in_window

    def state_error(self, omega: Array, width: float) -> Array:
        """The lines' own, or how the window's differ if that is more, and the pairs' own."""
        apart = (omega - np.nan_to_num(self.particles.energies)[:, None, :, None]) / width
        weight, shift = np.moveaxis(abs(self.mismatch)[..., None], 2, 0)
        shapes = np.exp(-(apart**2) / 2) * (weight + shift * abs(apart) / width)
        own = self.particles.line_error(omega, width).swapaxes(0, 1)
        lines = np.maximum(own, SURPLUS * line_height(width) * shapes.sum(axis=2))
        share = abs(self.factor - 1) + 2 * self.particles.typical_error
        return lines + share * self.particles.continuum(omega, width).swapaxes(0, 1)


def smoothed(rest: Signal, omega: Array, width: float | Array) -> tuple[Array, Array]:
    """The transform of a remainder, and its error from the data's end.

    It is drawn no sharper than the time resolves. That keeps prediction from making lines of
    noise, and the error says how much it hides.
    """
    wide = np.maximum(width, SMOOTH / rest.times[-1])
    values, error = rest.prediction(omega, wide)
    if np.any(wide > width):
        sharper = rest.prediction(omega, np.maximum(width, wide / np.sqrt(2)))[0]
        error = error + 2 * abs(np.einsum("...aaw->...aw", sharper - values))
    return values, error
