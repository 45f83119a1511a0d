"""Ground states at large bond dimension, against TeNPy's infinite DMRG with all its charges."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from tenpy.models.hubbard import FermiHubbardChain
from tenpy.models.spins import SpinChain, SpinModel
from threadpoolctl import threadpool_limits

from benchmarks import peer
from benchmarks.clock import fastest, peak_resident, timed
from benchmarks.rows import Rows, gigabytes, job_row, race_row, rounded, seconds, small
from tangentflow.ground.acceleration import MODERATE
from tangentflow.ground.native.point import PeriodicPoint, PeriodicProblem
from tangentflow.ground.native.solve import site_tensors
from tangentflow.ground.solve import ground_state
from tangentflow.ground.vumps import vumps_step
from tangentflow.models.model import Model
from tangentflow.mps.periodic.mpo import PeriodicMPO

INFINITE = {"bc_MPS": "infinite"}
HOPPING = "-(cdag_up[0]*c_up[1] + cdag_dn[0]*c_dn[1]) + h.c."
WIDTH_SIX, WIDTH_SIX_ERROR = -0.67278, 3e-5
"""From a quantum Monte Carlo run of our own, not kept: a series expansion on 6 × 80 at β = 48."""
GIVE_UP = 75
"""After so many times our time TeNPy is stopped, and its time is a lower bound."""


def _cylinder(width: int) -> Model:
    return Model(["spin 1/2"], ["S[0, 0] @ S[1, 0] + S[0, 0] @ S[0, 1]"], width=width)


@dataclass(frozen=True)
class Race:
    """We run to a gradient of `tolerance`, which must leave less than `accuracy` to gain per site.

    TeNPy runs from the product state `start` until it is within `accuracy` of our energy.
    """

    title: str
    ours: Callable[[], Model]
    theirs: Callable[[], Any]
    start: list[str]
    accuracy: float
    tolerance: float
    D: int = 256
    filling: dict[str, float] | None = field(default=None)


def _spin_two(D: int, accuracy: float, tolerance: float) -> Race:
    return Race(
        "spin-2 chain",
        lambda: Model(["spin 2"], ["S[0] @ S[1]"]),
        lambda: SpinChain({"S": 2, "L": 2, "conserve": "Sz"} | INFINITE),
        ["up", "down"],
        accuracy,
        tolerance,
        D,
    )


RACES = {
    "anisotropic": Race(
        "anisotropic spin-1 chain",
        lambda: Model(["spin 1"], ["Sx[0]*Sx[1] + Sy[0]*Sy[1] + 0.6*Sz[0]*Sz[1] + 0.2*Sz[0]**2"]),
        lambda: SpinChain({"S": 1, "L": 2, "Jz": 0.6, "D": 0.2, "conserve": "Sz"} | INFINITE),
        ["up", "down"],
        1e-9,
        2e-5,
    ),
    "spin2": _spin_two(256, 1e-8, 1e-4),
    "cylinder": Race(
        "cylinder of width 4",
        lambda: _cylinder(4),
        lambda: SpinModel(
            {"lattice": "Square", "Lx": 2, "Ly": 4, "bc_y": "cylinder", "conserve": "Sz"} | INFINITE
        ),
        ["up", "down", "up", "down", "down", "up", "down", "up"],
        1e-8,
        1e-4,
    ),
    "hubbard": Race(
        "Hubbard chain, U = 4, n = 1/2",
        lambda: Model(["electron"], [HOPPING, "4*n_up[0]*n_dn[0]"]),
        lambda: FermiHubbardChain({"L": 4, "U": 4, "cons_N": "N", "cons_Sz": "Sz"} | INFINITE),
        ["up", "empty", "down", "empty"],
        1e-7,
        1e-4,
        filling={"n": 0.5},
    ),
    "spin2-large": _spin_two(1000, 1e-9, 2e-5),
}


def ground(name: str, quick: bool) -> Rows:
    race = RACES[name]
    D, model = 16 if quick else race.D, race.ours()

    def solve(tolerance: float, initial: Any = None) -> Any:
        return ground_state(model, D, tolerance, initial=initial, filling=race.filling)

    # The first run counts, since a second finds the plans of its contractions made.
    ours, found = timed(lambda: solve(race.tolerance))
    final = solve(race.tolerance / 30, found)
    goal = found.energy, race.accuracy, 1 if quick else GIVE_UP * ours
    theirs = peer.infinite_dmrg(race.theirs(), race.start, D, *goal)
    side = "above" if found.energy > theirs.energy else "below"
    check = f"ours lies {small(abs(found.energy - theirs.energy))} {side}"
    accurate = abs(found.energy - final.energy) < race.accuracy
    job = f"{race.title}, ground state, D ≤ {D}"
    yield race_row(job, ours, theirs.seconds, check, accurate, stopped=not theirs.converged)


def wide_cylinder(quick: bool) -> Rows:
    spent, found = timed(lambda: ground_state(_cylinder(6), 32 if quick else 2000, 1e-5))
    yield job_row(
        f"cylinder of width 6, D = {found.state.D}",
        f"{seconds(spent)}, {gigabytes(peak_resident())}",
        f"energy {found.energy:.7f} ± {small(found.energy_error)}; Monte Carlo has {WIDTH_SIX}(3)",
        found.converged and abs(found.energy - WIDTH_SIX) < found.energy_error + WIDTH_SIX_ERROR,
        time=spent,
    )


def two_threads(quick: bool) -> Rows:
    """By the wall clock. One thread goes last, and so finds some of its plans made."""
    D, times, energies = 128 if quick else 1000, [], []
    for threads in (2, 1):
        with threadpool_limits(threads, "blas"):
            start = time.perf_counter()
            energies.append(ground_state(_cylinder(6), D, 1e-3).energy)
            times.append(time.perf_counter() - start)
    apart = abs(energies[0] - energies[1])
    yield job_row(
        f"cylinder of width 6 to a gradient of 1e-3, D = {D}, two threads against one",
        f"{times[1] / times[0]:.2f}× ({seconds(times[0])} against {seconds(times[1])})",
        f"energies differ by {small(apart)}",
        apart < 1e-8,
        one=times[1],
        two=times[0],
    )


def long_cell(quick: bool) -> Rows:
    """One rough state is repeated over both cells, so that each site has the same work to do."""
    model = Model(["spin 1"], ["S[0] @ S[1]"])
    found = ground_state(model, 24 if quick else 256, 1e-8, symmetry=["SU(2)"])
    short = site_tensors(found, model)
    state, times, gains = short.truncated(short.D // 2), [], []
    for cell in (2, 4) if quick else (16, 32):
        long = state.repeated(cell)
        start = PeriodicPoint.of(long, PeriodicMPO.of(model.chain, long.sites), 1e-10)
        spent, error = fastest(partial(_error_after_step, start), runs=10)
        times.append(spent)
        gains.append(start.error / error)
    job = f"a VUMPS iteration on a cell of {cell} sites against half of it, D = {state.D}"
    check = f"the gradient falls {rounded(gains[1])} and {rounded(gains[0])} times"
    yield job_row(job, f"{times[1] / times[0]:.1f}× the time", check, min(gains) > 1)


def _error_after_step(start: PeriodicPoint) -> float:
    return vumps_step(PeriodicProblem(), start, MODERATE * start.error).error
