"""A correlation in time at some momenta, and its Fourier transform with an error."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import fft, next_fast_len
from scipy.ndimage import maximum_filter1d
from scipy.special import erfc

from tangentflow.solvers.types import Array
from tangentflow.spectral.broadening import broadened, line_height
from tangentflow.spectral.mismatch import mismatch
from tangentflow.spectral.prediction import predicted

TAIL = 5.0
"""A Gaussian of width σ has died out, to 4e-6, at the time TAIL / σ."""
FINEST, COARSEST = 2.0**-13, 2.0**-6
"""Limits on the first of the two broadenings, as shares of the band: one bounds the cost, and
the other keeps weight from wrapping around the band's ends."""
SHORTER = (0.8, 0.9)
"""The prediction's error is how much it changes when it is made from these shares of the data."""
SAFETY = 1.2
"""So many times that change covered the true error of exactly known continua."""
SCATTERED = 0.15
"""Far from the frequencies that the drift has so far, this share of its bound still counts."""
AUDIBLE = 2.0
"""A remainder counts while it is so many times the noise, which is itself known no better."""
LEAST_HEARD = 2
"""So many steps of a remainder always count, as they hold its moments."""
BATCH = 2**21
"""Numbers transformed at once."""


@dataclass(frozen=True, eq=False)
class Signal:
    """`values[…, a, b, t] = ⟨O_a†(t) O_b⟩` at `t = 0, step, …`, with `f_ab(−t) = f_ba(t)*`.

    Its frequencies lie in the band of width `2π / step` above `lowest`. `drift[…, a, t]` is how
    a second way to the diagonal differs in the first half of the time. `soft[…, a]` is a weight
    near `ω = 0` that may be missing or false.
    """

    values: Array
    step: float
    lowest: float
    drift: Array | None = None
    soft: Array | float = 0.0
    local: Array | float = 0.0
    """`[…, a]`: the weight's mean over all momenta, beside which a faint one is judged."""
    relative_error: float = 0.0
    faded: Array | bool = False
    """`[…]`: a remainder that has sunk into the noise, so that more time would add nothing."""

    @property
    def times(self) -> Array:
        return self.step * np.arange(self.values.shape[-1])

    @property
    def band(self) -> float:
        return 2 * np.pi / self.step

    def transform(self, omega: Array, width: float | Array) -> tuple[Array, Array]:
        """`S[…, a, b, ω]`, broadened by `width` or one for each ω, and its error `[…, a, ω]`."""
        values, error = self.prediction(omega, width)
        return values, error + self.evolution_error(omega, width) + self.state_error(omega, width)

    def prediction(self, omega: Array, width: float | Array) -> tuple[Array, Array]:
        """The transform, with the error from the data's end alone."""
        omega, widths = np.broadcast_arrays(np.asarray(omega, float), width)
        reached = np.maximum(widths, np.sqrt(2) * FINEST * self.band)
        first = min(reached.min() / np.sqrt(2), COARSEST * self.band)
        *points, size, _, known = self.values.shape
        flat = self.values.reshape(-1, size * size, known)
        count = max(1, int(BATCH * first * self.step / (size * size * TAIL)))
        parts = [
            self._batch(flat[n : n + count], omega, reached, first)
            for n in range(0, len(flat), count)
        ]
        values, error, lasting = (np.concatenate(part) for part in zip(*parts, strict=True))
        error = error + lasting * (line_height(widths) - line_height(reached))
        return values.reshape(*points, size, size, -1), error.reshape(*points, size, -1)

    @property
    def noise(self) -> Array:
        """The error of the diagonal, `[…, a, t]`. The state at `t` makes it twice over at `2t`."""
        early, t = np.maximum.accumulate(abs(self._drift), axis=-1), np.arange(len(self.times))
        halfway, same = (early.take(n, -1, mode="clip") for n in ((t + 1) // 2, t))
        return np.maximum(2 * halfway, same)

    def evolution_error(self, omega: Array, width: float | Array) -> Array:
        """What the `noise` can change, as `[…, a, ω]`. It is largest where the drift oscillates."""
        omega, widths = np.broadcast_arrays(np.asarray(omega, float), width)
        weights = 2 * self.step * np.exp(-((self.times[:, None] * widths) ** 2) / 2)
        later = line_height(widths) * erfc(widths * self.times[-1] / np.sqrt(2))
        bound = self.noise @ weights + self.noise[..., -1:] * later
        waves = np.exp(1j * np.outer(self.times[: self._drift.shape[-1]], omega))
        in_phase = abs(self._drift @ waves) / (abs(self._drift).sum(-1, keepdims=True) + 1e-300)
        sizes = abs(np.einsum("...aat->...at", self.values))
        return bound * np.maximum(in_phase, SCATTERED) + self.relative_error * sizes @ weights

    def state_error(self, omega: Array, width: float | Array) -> Array:
        """What the `soft` weight can change. It lies within about 1 / (the time reached) of 0."""
        spread = np.hypot(width, 2 / max(self.times[-1], self.step))
        near_zero = line_height(width) / (1 + (omega / spread) ** 2)
        return np.asarray(self.soft)[..., None] * near_zero

    def less(self, energies: Array, weights: Array) -> "Signal":
        """Without the lines at `energies[…, n]` with `weights[…, a, b, n]`."""
        return self.split(energies, weights)[0]

    def split(self, energies: Array, weights: Array) -> tuple["Signal", Array]:
        """What the lines leave, Eq. (T5), and their `mismatch` as `[…, 2, a, b, n]`.

        The mismatch is fitted away, and the rest fades out where it sinks into the noise, as
        either would outlast it.
        """
        weights = np.where(np.isfinite(energies)[..., None, None, :], np.nan_to_num(weights), 0)
        energies = np.broadcast_to(np.nan_to_num(energies), weights[..., 0, 0, :].shape)
        rest = self.values - weights @ np.exp(-1j * energies[..., None, :, None] * self.times)
        found = np.zeros((*rest.shape[:-3], 2, *weights.shape[-3:]), complex)
        for at in np.ndindex(rest.shape[:-3]):
            part, found[at] = mismatch(rest[at], self.times, energies[at], weights[at])
            rest[at] -= part
        heard = abs(np.einsum("...aat->...t", rest)) > AUDIBLE * self.noise.sum(axis=-2)
        last = np.cumsum(2 * heard - 1, axis=-1).argmax(axis=-1, keepdims=True)
        last = self.step * np.maximum(last, LEAST_HEARD)
        fading = np.exp(-((np.maximum(self.times / last - 1, 0)) ** 2))
        values, faded = rest * fading[..., None, None, :], last[..., 0] < self.times[-1]
        return replace(self, values=values, faded=faded), found

    @property
    def _drift(self) -> Array:
        return np.zeros_like(self.values[..., 0, :1]) if self.drift is None else self.drift

    def _batch(
        self, series: Array, omega: Array, widths: Array, first: float
    ) -> tuple[Array, Array, Array]:
        size, known = round(np.sqrt(series.shape[1])), series.shape[-1]
        length, diagonal = int(TAIL / (first * self.step)) + 2, slice(None, None, size + 1)
        long = predicted(series, length)
        matrix = self._broadened(long, omega, widths, first).reshape(len(series), size, size, -1)
        change = np.zeros(1)
        for share in SHORTER:
            other = predicted(series[..., : int(share * known)], length)
            change = np.maximum(change, abs(self._poles((long - other)[:, diagonal], first)[1]))
        poles = self._poles(long[:1, :1], first)[0]
        # Two predictions cross where neither is right, about once in 1 / (the time reached).
        envelope = maximum_filter1d(change, 2 * (len(poles) // (2 * known)) + 1, mode="wrap")
        error = SAFETY * broadened(poles, envelope, omega, np.sqrt(widths**2 - first**2))
        return (matrix + matrix.conj().swapaxes(1, 2)) / 2, error, abs(long[:, diagonal, -1:])

    def _broadened(self, series: Array, omega: Array, widths: Array, first: float) -> Array:
        poles, weights = self._poles(series, first)
        return broadened(poles, weights, omega, np.sqrt(widths**2 - first**2))

    def _poles(self, series: Array, width: float) -> tuple[Array, Array]:
        """The band as evenly spaced lines, whose weights' Hermitian part is the broadened `S`."""
        times = self.step * np.arange(series.shape[-1])
        count = next_fast_len(max(len(times), int(1.5 * self.band / width)))
        factors = np.where(times, 2, 1) * np.exp(
            1j * self.lowest * times - (width * times) ** 2 / 2
        )
        weights = fft((series * factors).conj(), count).conj() / count
        return self.lowest + self.band * np.arange(count) / count, weights
