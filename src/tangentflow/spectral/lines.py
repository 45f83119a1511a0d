"""The lines of a spectral function: the widened isolated levels, with their amplitudes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol, TypeVar

import numpy as np

from tangentflow.excitations.aim import Aim, Limit
from tangentflow.excitations.particles import Particles, within
from tangentflow.excitations.protocols import Ansatz
from tangentflow.excitations.widening import Widened, widened
from tangentflow.models.operators import SiteProbe
from tangentflow.solvers.types import Array, Progress

A = TypeVar("A", bound=Ansatz)

TOLERANCE, WIDE_TOLERANCE = 2e-7, 1e-5
"""The residual of the lines as a share of the Hamiltonian's scale, and that of widened ones, whose
states the ansatz leaves less certain than this."""
BLURRED = 0.1
"""A level that the widening leaves uncertain by this share of the couplings is no line."""


@dataclass(frozen=True, eq=False)
class Lines:
    """At one momentum, over `[line]` or `[operator, line]`. An amplitude is `⟨line|O(q)|Ψ⟩`.

    `narrow_energies` are those of the same levels in the ansatz of one tensor, or NaN. An
    `embedded` line is sharp although it lies above the edge. `limits` holds a `Limit` for each.
    """

    energies: Array
    energy_errors: Array
    narrow_energies: Array
    embedded: Array
    limits: Array
    amplitudes: Array
    weight_errors: Array

    @staticmethod
    def joined(pieces: Sequence["Lines"]) -> "Lines":
        order = np.argsort(np.concatenate([piece.energies for piece in pieces]), kind="stable")
        columns = ([getattr(piece, field.name) for piece in pieces] for field in fields(Lines))
        return Lines(*(np.concatenate(column, axis=-1)[..., order] for column in columns))


class ProbedSector(Protocol[A]):
    """Excitations that some probes make, `twist` away from their momentum."""

    @property
    def ansatz(self) -> A: ...
    @property
    def twist(self) -> float: ...

    def solved(self, wide: A, K: Array, guess: Array | None, tolerance: float) -> Particles:
        """All levels below the edge."""

    def projected(self, wide: A, q: Array, K: Array) -> Array:
        """The probes as `X[momentum, (member, operator), …]`, where a vector is a multiplet."""

    def reaches(self, found: Particles) -> Array:
        """Which of the levels belong to this sector."""

    def affordable(self, wide: A) -> A:
        """As much of a widened ansatz as its whole spectrum can be found in."""


@dataclass(frozen=True, eq=False)
class Probing:
    """Probes on a state of `period` model cells. `static` gives any probe's `s(q)` on it."""

    sectors: Sequence[ProbedSector[Any]]
    probes: Sequence[SiteProbe]
    period: int
    static: Callable[[SiteProbe, Array], Array]


def levels(
    sector: ProbedSector[A], K: Array, aim: Aim, progress: Progress
) -> tuple[Particles, Widened[A]]:
    """All isolated levels, in the ansatz of one tensor and widened."""
    scale = sector.ansatz.space.preconditioner.scale

    def solve(wide: A, K: Array, guess: Array | None, rough: float | None) -> Particles:
        tolerance = scale * (TOLERANCE if wide is sector.ansatz else WIDE_TOLERANCE)
        return sector.solved(wide, K, guess, rough or tolerance)

    narrow = solve(sector.ansatz, K, None, None)
    return narrow, widened(sector.ansatz, solve, narrow, aim, progress=within(progress, 0.3, 1))


def are_lines(wide: Widened[Any]) -> Array:
    stopped = np.isin(wide.limits, [Limit.EDGE, Limit.WIDTH, Limit.MEMORY])
    blurred = wide.errors > BLURRED * wide.ansatz.background.coupling
    return wide.found.isolated & ~(stopped & blurred)


def lines_at(
    n: int, narrow: Particles, ansatz: A, wide: Widened[A], kept: Array, X: Array
) -> tuple[Lines, Array]:
    """The `kept` levels at momentum `n`, and the rest of the probes `X[operator, …]`.

    `narrow` are the levels of the `ansatz` that was widened.
    """
    found, size, coupling = wide.found, wide.ansatz.space.size, ansatz.background.coupling
    states, energies = found.levels.X[n, kept].reshape(-1, size), found.levels.energies[n, kept]
    amplitudes, errors = X.reshape(-1, size) @ states.conj().T, wide.errors[n, kept]
    before = np.where(narrow.isolated[n], narrow.levels.energies[n], np.nan)
    narrow_states = wide.ansatz.embedded(narrow.levels.X[n], ansatz).reshape(-1, size)
    overlaps = abs(states @ narrow_states.conj().T) ** 2
    # A multiplet's members may have turned into each other.
    shares = overlaps @ (abs(before[:, None] - before) < found.scale * WIDE_TOLERANCE)
    same = np.where(shares.max(axis=1) > 0.5, before[shares.argmax(axis=1)], np.nan)
    # What shifts a level by its error mixes in its neighbours, by that over their distance.
    others = abs(energies[:, None] - found.levels.energies[n])
    nearest = np.where(others > 10 * errors[:, None], others, np.inf).min(axis=1, initial=np.inf)
    distances = np.minimum(np.minimum(nearest, found.edges[n, kept] - energies), coupling)
    sizes = np.linalg.norm(X.reshape(-1, size), axis=1)[:, None]
    weight_errors = 2 * abs(amplitudes) * sizes * np.minimum(errors / distances, 0.5)
    plain, limits = np.zeros(len(energies), bool), wide.limits[n, kept]
    lines = Lines(energies, errors, same, plain, limits, amplitudes, weight_errors)
    return lines, X - (amplitudes @ states).reshape(X.shape)
