"""What one and two particles add up to, and how much of the sum rule they hold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from tangentflow.solvers.types import Array
from tangentflow.spectral.broadening import broadened, frequency_grid, line_height
from tangentflow.spectral.pair_spectra import PairSpectra
from tangentflow.spectral.tangent import NEGLIGIBLE, TangentSpectrum

EXCESS = 3e-3
"""The share by which the weights may pass the sum rule, besides their errors."""
MOST_EXCESS = 0.05
"""No error excuses weights that pass the sum rule by more than this share."""
WEIGHT_ERROR = 0.1
"""A weight is first order in the states' error and an energy second order, so a line's relative
error is about this many times the root of its energy's. Measured on the Ising chain."""
SUFFICIENT = 0.1
"""The particles suffice if they miss less than this share of the accuracy of every weight."""
LEAST_ERROR = 1e-4
"""The relative error of a line whose energy has no known error."""
KEPT = 4
"""Broadened continua that are remembered."""


@dataclass(frozen=True, eq=False)
class ParticleSpectrum:
    """Lines and the pair continuum, over `[operator, momentum]`. Unused levels are NaN."""

    energies: Array  # [momentum, level]
    weights: Array  # [operator, momentum, level]
    static: Array
    negligible: Array
    """`[operator, 1]`: a weight below this is zero."""
    energy_errors: Array  # [momentum, level]
    pairs: PairSpectra | None = None

    @classmethod
    def of(cls, tangent: TangentSpectrum, pairs: PairSpectra | None = None) -> "ParticleSpectrum":
        """The isolated levels, and with `pairs` also their bound states and continuum."""
        static = np.einsum("qii->iq", tangent.static).real
        weights, negligible = abs(tangent.amplitude) ** 2, NEGLIGIBLE * tangent.size[:, None]
        alone = cls(tangent.energy, weights, static, negligible, tangent.energy_error)
        if pairs is None:
            return alone
        # The pair continuum holds an embedded line already, as a resonance.
        twice = (tangent.embedded == 1) & (pairs.weight.max(axis=0) > 0)[:, None]
        sharp = np.where(twice, np.nan, tangent.energy)
        energies, weights = pairs.merged(sharp, alone.weights, tangent.narrow_energy)
        apart = np.nan_to_num(abs(energies[..., None] - tangent.energy[:, None]), nan=np.inf)
        errors = np.take_along_axis(tangent.energy_error, apart.argmin(axis=-1), axis=-1)
        return replace(alone, energies=energies, weights=weights, energy_errors=errors, pairs=pairs)

    @property
    def weight(self) -> Array:
        return np.nansum(self.weights, axis=-1) + (self.pairs.weight if self.pairs else 0)

    @property
    def top(self) -> float:
        """The highest energy of a line or a pair."""
        points = self.pairs.points if self.pairs else []
        ends = [panel.interval.frequencies(np.ones(1))[0] for x in points for panel in x.panels]
        return float(np.nanmax([0, *ends, *self.energies.ravel()]))

    @property
    def weight_error(self) -> Array:
        return self.pairs.error if self.pairs else np.zeros_like(self.static)

    @property
    def missing(self) -> Array:
        """The most weight that they may lack."""
        return abs(self.static - self.weight) + self.weight_error

    @property
    def relative_errors(self) -> Array:
        """Those of the lines' weights, as `[momentum, level]`."""
        with np.errstate(divide="ignore", invalid="ignore"):
            shifts = np.minimum(np.nan_to_num(abs(self.energy_errors / self.energies)), 1)
        return WEIGHT_ERROR * np.sqrt(shifts) + LEAST_ERROR

    @property
    def typical_error(self) -> float:
        """That of a line's weight, which stands for either particle of a pair."""
        known = self.relative_errors[np.isfinite(self.energies)]
        return float(np.median(known)) if known.size else LEAST_ERROR

    @property
    def captured(self) -> Array:
        """The share of the static structure factor; 1 where that vanishes."""
        present = self.static > self.negligible
        return np.where(present, self.weight / np.where(present, self.static, 1), 1.0)

    @property
    def exceeds_sum_rule(self) -> Array:
        allowed = EXCESS * self.static + 2 * self.weight_error
        allowed = np.minimum(allowed, MOST_EXCESS * self.static) + self.negligible
        return self.weight - self.static > allowed

    def broadened(self, omega: Array, width: float) -> Array:
        return broadened(self.energies, self.weights, omega, width) + self.continuum(omega, width)

    def continuum(self, omega: Array, width: float) -> Array:
        """The pairs' part of `broadened`. A window asks for the same at each of its steps."""
        return self._continua(tuple(omega), width)

    @cached_property
    def _continua(self) -> Callable[[tuple[float, ...], float], Array]:
        pairs, shape = self.pairs, self.static.shape

        @lru_cache(KEPT)
        def computed(omega: tuple[float, ...], width: float) -> Array:
            if pairs is None:
                return np.zeros((*shape, len(omega)))
            return pairs.broadened(np.array(omega), width)

        return computed

    def line_error(self, omega: Array, width: float) -> Array:
        """What the errors of the lines' energies and weights can change in `broadened`."""
        shift = np.nan_to_num(self.energy_errors)
        lines, *moved = (
            broadened(self.energies + sign * shift, self.weights, omega, width)
            for sign in (0, -1, 1)
        )
        heights = broadened(self.energies, self.weights * self.relative_errors, omega, width)
        return abs(moved - lines).max(axis=0) + heights

    def missing_error(self, width: float) -> Array:
        """The most that the weight which the particles miss can add at any one frequency."""
        return self.missing[..., None] * line_height(width)

    def suffice(self, width: float, accuracy: float) -> bool:
        """Whether a window could add nothing that matters."""
        peaks = np.maximum(
            np.nanmax(self.weights, axis=-1, initial=0),
            self.broadened(frequency_grid(0, self.top, width), width).max(-1) / line_height(width),
        )
        allowed = accuracy * np.minimum(SUFFICIENT * self.static, peaks) + self.negligible
        return bool((self.missing <= allowed).all())


@dataclass(frozen=True, eq=False)
class SolvedParticles:
    """All that the tangent space and the pair problem found."""

    tangent: TangentSpectrum
    pairs: PairSpectra | None
    gapless: bool
    whole: bool = True
    """Whether the tangent space was solved beyond its lines."""

    @cached_property
    def lines(self) -> ParticleSpectrum:
        return ParticleSpectrum.of(self.tangent)

    @cached_property
    def both(self) -> ParticleSpectrum:
        return ParticleSpectrum.of(self.tangent, self.pairs)

    def estimate(self, omega: Array, width: float) -> tuple[Array, Array]:
        """The best `S[operator, momentum, ω]` without a window, and its error."""
        if self.gapless:
            # The lines are artefacts, and the comb may be wrong by as much as it is high.
            comb = np.einsum("iiqw->iqw", self.tangent.broadened(omega, width)[0]).real
            return comb, np.broadcast_to(comb.max(axis=-1, keepdims=True), comb.shape)
        both, lines = (
            [p.broadened(omega, width), p.line_error(omega, width) + p.missing_error(width)]
            for p in (self.both, self.lines)
        )
        values, error = np.where(self.both.exceeds_sum_rule[..., None], lines, both)
        return values, error
