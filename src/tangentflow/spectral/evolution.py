"""Correlations from windows, which are evolved until their transform is accurate enough."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from tangentflow.dynamics.window import doubling
from tangentflow.dynamics.window.doubling import History, Share, centred, energy_moments, in_turn
from tangentflow.dynamics.window.sources import families, means
from tangentflow.dynamics.window.state import Window
from tangentflow.dynamics.window.tdvp import Precision, margin_for
from tangentflow.models.operators import SiteOperator
from tangentflow.solvers.types import Array, Progress, silent
from tangentflow.spectral.background import Background
from tangentflow.spectral.correlator import Correlator, Target
from tangentflow.spectral.signal import TAIL
from tangentflow.spectral.whole import Whole

ZONE = np.pi * np.arange(-31, 32) / 16
"""Where a window that stands alone is judged: two zones, for the phases of a cell's sites."""
CUT = 0.02
"""A bond takes in amplitudes above this share of the accuracy."""
STEP = 1.2
"""The step, times the root mean square of the energies that an operator adds."""
LONGEST_STEP = np.pi / 2
"""In units of one site's couplings. It keeps faint weight at high energies within the band."""
FEWEST_STEPS, MOST_STEPS = 8, 60
"""Prediction needs some data. The cost grows as the cube of the time, so more must be asked for."""
SPREAD = 5.0
"""The band holds so many standard deviations of those energies, on both sides of their mean."""
FIRST_BOND, LEAST_BOND, WIDEST_BOND = 1.5, 32, 3
"""A window's bonds start limited to so many times the state's, or to so many states. The limit
may grow to so many times that."""
CROWDED, WIDENING = 0.07, 1.2
"""It grows by this factor when a full bond's least Schmidt value is that share of the accuracy."""
BACKGROUND = 0.3
"""But not for less than this share of what the uniform state itself leaves out."""
BELOW_ZERO, THERMAL_TAIL = 1 / 8, 12
"""The band reaches below zero by this share of its width, and so many times the temperature."""


class Evolution:
    """The windows of some operators on one state. Times are in units of `1 / mpo.scale`."""

    def __init__(
        self,
        background: Background,
        operators: Sequence[SiteOperator],
        target: Target,
        share: Share = in_turn,
    ) -> None:
        self.background, self.target, self.share = background, target, share
        self.operators = [background.lifted(operator) for operator in operators]
        state, mpo, size = background.state, background.mpo, len(operators[0].parities)
        found = families(state, mpo, self.operators, background.rotations)
        first = max(round(FIRST_BOND * state.D), LEAST_BOND)
        self.widest = target.bond_dimension or WIDEST_BOND * first
        limit = min(first, self.widest)
        self.precision = Precision(CUT * target.accuracy, limit, margin_for(mpo, size))
        self.histories = [History.start(family, self.precision.margin, share) for family in found]
        self.step, self.lowest = self._band(LONGEST_STEP * math.sqrt(size))
        self.means = means(state, self.operators)
        self.static = self._combined([history.static for history in self.histories], ())
        self.doubtful = self._doubtful()

    @property
    def steps(self) -> int:
        return self.histories[0].direct.shape[-1] - 1 if self.histories else FEWEST_STEPS

    @property
    def time(self) -> float:
        """The longest time of the correlations, in the user's units."""
        return 2 * self.steps * self.step / self.background.mpo.scale

    def run(
        self,
        error: Callable[[Correlator], float] | None = None,
        progress: Progress = silent,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> Correlator:
        """Go on until `error` is below the accuracy, or until the target's time."""
        target, found = self.target, math.inf
        judge = error or self._unresolved
        while self.histories:
            if target.time is not None:
                if self.time >= target.time * (1 - 1e-9):
                    break
            elif self.steps >= FEWEST_STEPS:
                (found,) = self.share([lambda: judge(self.correlator())])
                exhausted = self.steps >= MOST_STEPS or self.time * target.broadening > TAIL
                if found <= target.accuracy or exhausted:
                    break
            progress(self._done(), self.describe() + f", error {found:.1%}" * (found < math.inf))
            doubling.advance(self.histories, self.step, self.precision, self.share)
            self._widen()
            checkpoint()
        return self.correlator()

    def correlator(self) -> Correlator:
        times = 2 * self.steps + 1
        changes = self._combined([h.changes for h in self.histories], (times,))
        drifts = [h.direct - h.changes[..., : self.steps + 1] for h in self.histories]
        drift = self._combined(drifts, (self.steps + 1,))
        values = changes + centred(self.static, changes.shape[2] // 2)[..., None]
        parts, scale = (values, self.static, drift, self.doubtful), self.background.mpo.scale
        band = self.step / scale, self.lowest * scale
        return Correlator(*parts, self.means, *band, self.target.temperature, self.background.error)

    def record(self) -> dict[str, Array]:
        records = (history.record(f"family{n}_") for n, history in enumerate(self.histories))
        settings = {"step": np.array(self.step), "limit": np.array(self.precision.limit)}
        return settings | {name: x for own in records for name, x in own.items()}

    def restore(self, record: Mapping[str, Array]) -> None:
        self.step = float(record["step"])
        self.precision = replace(self.precision, limit=int(record["limit"]))
        for n, history in enumerate(self.histories):
            history.restore(record, f"family{n}_", self.background.state.sites)

    @property
    def windows(self) -> list[Window]:
        return [window for h in self.histories for window in (*h.forward, *h.backward)]

    def _unresolved(self, correlator: Correlator) -> float:
        """Of each operator by itself, across the zone."""
        each = np.tile(np.eye(len(self.operators))[:, None], (len(ZONE), 1, 1, 1))
        whole = Whole(correlator.at(ZONE, each), self.target.broadening, self.target.accuracy)
        return whole.at().unresolved(self.target.accuracy)

    def _band(self, longest: float) -> tuple[float, float]:
        """The step, and the lowest frequency of the band that it resolves."""
        found = [
            energy_moments(window, history.family.around, self.precision)
            for history in self.histories
            for window in history.forward
        ]
        mean, spread = np.transpose(found or [(0.0, 0.0)])
        low, high = (mean - SPREAD * spread).min(), (mean + SPREAD * spread).max()
        fastest = 2 * np.pi * np.hypot(mean, spread).max() / STEP
        band = float(max(2 * np.pi / longest, fastest, high - low))
        if self.background.constrained:
            return 2 * np.pi / band, (low + high - band) / 2
        tail = THERMAL_TAIL * self.target.temperature / self.background.mpo.scale
        below = BELOW_ZERO * band
        if self.background.rough is not None:
            # A gapless state is no eigenstate. Its noise below zero must not wrap to the top.
            below = float(np.clip(band - high, below, 2 * below))
        return 2 * np.pi / band, -min(band / 2, below + tail)

    def _widen(self) -> None:
        crowding = max(history.crowding(self.precision.limit) for history in self.histories)
        if crowding > max(CROWDED * self.target.accuracy, BACKGROUND * self.background.residual):
            limit = min(round(WIDENING * self.precision.limit), self.widest)
            self.precision = replace(self.precision, limit=limit)

    def _combined(self, overlaps: list[Array], rest: tuple[int, ...]) -> Array:
        """The families' overlaps, summed as `[a, b, x, *rest]`."""
        parts = [h.family.combined(own) for h, own in zip(self.histories, overlaps, strict=True)]
        return _summed([np.zeros((*[len(self.operators)] * 2, 1, *rest), complex), *parts])

    def _doubtful(self) -> Array:
        """How the equal-time correlations change from a rougher state."""
        rough, background = self.background.rough, self.background
        if rough is None:
            return 0 * self.static[:, :, :1]
        found = families(rough, background.mpo, self.operators, background.rotations)
        parts = (-own.combined(doubling.static(own, self.share)) for own in found)
        return _summed([self.static, *parts])

    def _done(self) -> float:
        """The cost grows about as the square of the time, and most runs end near `2 / σ`."""
        goal = self.target.time or 2 / self.target.broadening
        return min(max(self.time / goal, self.steps / MOST_STEPS) ** 2, 0.95)

    def describe(self) -> str:
        sites, D = max(len(w.tensors) for w in self.windows), max(w.D for w in self.windows)
        return f"t = {self.time:.3g} on {sites} sites, D = {D} around {self.background.state.D}"


def _summed(arrays: list[Array]) -> Array:
    reach = max(array.shape[2] for array in arrays) // 2
    return np.sum([centred(array, reach) for array in arrays], axis=0)
