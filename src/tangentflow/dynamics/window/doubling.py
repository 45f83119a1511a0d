"""The overlaps of a family's windows at twice the time that they have reached, Eq. (T3)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tangentflow.dynamics.window.overlaps import Sliding, overlaps
from tangentflow.dynamics.window.sources import Family
from tangentflow.dynamics.window.state import HalfChains, Window
from tangentflow.dynamics.window.tdvp import Precision, evolved
from tangentflow.mps.periodic.sites import Sites
from tangentflow.solvers.types import Array
from tangentflow.tensors.plans import forget_unused

Task = Callable[[], Any]
Share = Callable[[Sequence[Task]], list[Any]]
"""Does the tasks, on any number of ranks, and gives every rank all results."""

DECAYED, FARTHEST = 1e-6, 2**14
"""The equal-time overlap is followed until its tail sums to this, or for so many sites."""
FIRST_STEP = (1 / 16, 3 / 16, 3 / 4)
"""The first step is taken in these parts, in which the bonds find the states that they need."""
TRIAL_STEP, TRIAL_CUT = 0.03, 1e-5
"""Short and exact enough to tell the energy's second moment."""
FULL = 0.9
"""A bond this close to its limit may have no room for another multiplet."""
BEYOND = 3
"""Later overlaps are followed for so many times the windows' length. The light cone ends at 1."""


def stepped(
    window: Window, around: HalfChains, step: float, shares: Sequence[float], precision: Precision
) -> Window:
    for share in shares:
        window = evolved(
            window, around, share * step, replace(precision, cut=share * precision.cut)
        )
    return window


def in_turn(tasks: Sequence[Task]) -> list[Any]:
    return [task() for task in tasks]


@dataclass
class History:
    """A family's windows at the latest time, and their overlaps `[i, j, displacement, time]`.

    `changes` are those since `static`. `direct` has the same from `⟨φ(0)|φ(t)⟩`, which reaches
    half as far in time. `backward` is empty where it is the conjugate of `forward`.
    """

    family: Family
    forward: list[Window]
    backward: list[Window]
    static: Array
    changes: Array
    direct: Array

    @classmethod
    def start(cls, family: Family, margin: int, share: Share) -> "History":
        windows = [w.widened(family.around, margin, margin) for w in family.windows]
        none = np.zeros((len(windows), len(windows), 1, 1), complex)
        backward = [] if family.is_real else windows
        return cls(family, windows, backward, static(family, share), none, none)

    def crowding(self, limit: int) -> float:
        """The most that a bond which has reached the limit holds in its faintest state."""
        return max(window.faintest(FULL * self._limit(limit)) for window in self.forward)

    def _limit(self, limit: int) -> int:
        """A multiplet's components share most of their states."""
        return round(limit * (1 + self.family.multiplet) / 2)

    def steps(self, step: float, precision: Precision) -> list[Task]:
        signed = [(w, step) for w in self.forward] + [(w, -step) for w in self.backward]
        own = replace(precision, limit=self._limit(precision.limit))
        shares = FIRST_STEP if self.direct.shape[-1] == 1 else (1,)
        return [partial(stepped, w, self.family.around, t, shares, own) for w, t in signed]

    def measurements(self, later: list[Window]) -> list[Task]:
        """The rows of the next two doubled times and of the next direct one."""
        count, around = len(self.forward), self.family.around
        earlier = self.backward or [w.conj() for w in self.forward]
        latest = later[count:] or [w.conj() for w in later]
        kets = [Sliding(w, around) for w in later[:count]]
        length = max(w.end for w in later) - min(w.first for w in later)
        reach = BEYOND * length // len(around.W) + 1
        both = range(-reach, reach + 1)
        # Where the bras are the kets' conjugates, moving one is moving the other the opposite way.
        own = both[reach:] if self.family.is_real else both
        rows = (earlier, both), (latest, own), (self.family.windows, both)
        return [partial(_table, [Sliding(w, around)], kets, x) for bras, x in rows for w in bras]

    def append(self, later: list[Window], rows: list[Array]) -> None:
        count = len(self.forward)
        odd, even, direct = (np.vstack(rows[n * count : (n + 1) * count]) for n in range(3))
        if self.family.is_real:
            even = np.concatenate([_reversed(even)[:, :, :-1], even], axis=2)
            # The other two have that symmetry only up to errors of the steps, which so cancel.
            odd, direct = (odd + _reversed(odd)) / 2, (direct + _reversed(direct)) / 2
        found = np.stack([odd, even, direct], axis=-1)
        reach = found.shape[2] // 2
        taper = np.sin(np.pi * np.minimum(1 - abs(np.arange(-reach, reach + 1)) / reach, 0.5)) ** 2
        found = (found - centred(self.static, reach)[..., None]) * taper[:, None]
        self.changes = _joined(self.changes, found[..., :2])
        self.direct = _joined(self.direct, found[..., 2:])
        self.forward, self.backward = later[:count], later[count:]

    def record(self, prefix: str) -> dict[str, Array]:
        record = {"changes": self.changes, "direct": self.direct}
        for n, window in enumerate([*self.forward, *self.backward]):
            record |= {f"{n}_{name}": value for name, value in window.record().items()}
        return {prefix + name: value for name, value in record.items()}

    def restore(self, record: Mapping[str, Array], prefix: str, sites: Sites) -> None:
        windows = [
            Window.from_record(
                {k: record[f"{prefix}{n}_{k}"] for k in self.forward[0].record()}, sites
            )
            for n in range(len(self.forward) + len(self.backward))
        ]
        self.forward, self.backward = windows[: len(self.forward)], windows[len(self.forward) :]
        self.changes, self.direct = record[prefix + "changes"], record[prefix + "direct"]


def advance(histories: Sequence[History], step: float, precision: Precision, share: Share) -> None:
    """One step of every window, which adds two times to the overlaps."""
    forget_unused()
    later = _grouped([history.steps(step, precision) for history in histories], share)
    tasks = [history.measurements(own) for history, own in zip(histories, later, strict=True)]
    for history, windows, rows in zip(histories, later, _grouped(tasks, share), strict=True):
        history.append(windows, rows)


def energy_moments(window: Window, around: HalfChains, precision: Precision) -> tuple[float, float]:
    """The mean and the standard deviation of `H − E₀`, from a short evolution."""
    later = stepped(window, around, TRIAL_STEP, FIRST_STEP, replace(precision, cut=TRIAL_CUT))
    logarithm = np.log(overlaps(Sliding(window, around), Sliding(later, around), [0])[0])
    return -logarithm.imag / TRIAL_STEP, np.sqrt(max(-2 * logarithm.real, 0)) / TRIAL_STEP


def static(family: Family, share: Share) -> Array:
    """The equal-time overlaps `[i, j, displacement]`, out to where they have decayed."""
    windows, cell = [Sliding(w, family.around) for w in family.windows], len(family.around.W)
    found, stop = np.zeros((len(windows), len(windows), 0), complex), 0
    span = max(w.end for w in windows) - min(w.first for w in windows)
    while stop * cell < FARTHEST:
        cells = range(stop, stop := max(2 * stop, 2 * (span // cell) + 8))
        # By kets, as each remembers its way along the half chain.
        columns = share([partial(_table, windows, [ket], cells) for ket in windows])
        found = np.concatenate([found, np.hstack(columns)], axis=2)
        if abs(found[..., stop * 3 // 4 :]).sum(axis=2).max() < DECAYED:
            break
    return np.concatenate([_reversed(found).conj()[..., :-1], found], axis=2)


def centred(array: Array, reach: int) -> Array:
    """With the displacements of axis 2 cut or padded to `−reach … reach`."""
    extra = reach - array.shape[2] // 2
    if extra < 0:
        return array[:, :, -extra:extra]
    return np.pad(array, [(0, 0), (0, 0), (extra, extra), *[(0, 0)] * (array.ndim - 3)])


def _reversed(overlaps: Array) -> Array:
    return overlaps.swapaxes(0, 1)[:, :, ::-1]


def _joined(earlier: Array, later: Array) -> Array:
    reach = max(earlier.shape[2], later.shape[2]) // 2
    return np.concatenate([centred(earlier, reach), centred(later, reach)], axis=-1)


def _table(bras: Sequence[Sliding], kets: Sequence[Sliding], cells: range) -> Array:
    return np.array([[overlaps(bra, ket, cells) for ket in kets] for bra in bras])


def _grouped(groups: list[list[Task]], share: Share) -> list[list[Any]]:
    results = iter(share([task for group in groups for task in group]))
    return [[next(results) for _ in group] for group in groups]
