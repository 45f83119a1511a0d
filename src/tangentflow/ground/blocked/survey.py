"""A look at small bond dimension over the cells and orders that compete for the ground state."""

from dataclasses import replace

import numpy as np

from tangentflow.ground.blocked.bonds import grown, pruned, smallest_kept
from tangentflow.ground.blocked.mean_field import ProductState, product_states
from tangentflow.ground.blocked.point import Point
from tangentflow.ground.blocked.repair import MAX_BREAKS, pure_branch
from tangentflow.ground.blocked.search import Search, Trial, iterate
from tangentflow.mps.cells import unblocked
from tangentflow.mps.expansion import new_directions
from tangentflow.mps.gauge import mixed_gauge
from tangentflow.mps.reality import real_form
from tangentflow.mps.state import UniformMPS
from tangentflow.solvers.decompositions import eigh, random_array
from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array

TRIAL_DIMENSION, TRIAL_ITERATIONS, TRIAL_TOLERANCE = 8, 40, 3e-4
"""Enough to rank most phases, in a few hundredths of a second each."""
SETTLED = 3e-3
"""A trial that ends with a larger gradient has found no minimum in its cell."""
RIVALS, RIVAL_WINDOW = 3, 0.1
"""So many product states are dressed, if they lie within this energy of the lowest."""
INVARIANT = 0.02
"""The infidelity up to which a trial is tried again in a shorter cell or in real numbers."""
EXACT = 1e-14
"""A variance that is rounding."""


def likely_cells(search: Search) -> list[int]:
    """The cells that are cheap enough to try."""
    return sorted({n for n in range(1, 7) if search.affords(n)} | {search.cell or 1})


def rival_products(products: list[ProductState]) -> list[ProductState]:
    """The few lowest that differ, each in its shortest period and real if it can be."""
    lowest = min(product.energy for product in products)
    rivals: list[ProductState] = []
    for product in products:
        noise = 1e-7 + 10 * product.gradient_norm**2
        known = any(
            abs(product.energy - other.energy) < noise + 10 * other.gradient_norm**2
            for other in rivals
        )
        if product.energy < lowest + RIVAL_WINDOW and not known:
            rivals.append(product)
    return sorted(rivals, key=lambda product: product.energy)[:RIVALS]


def survey(search: Search) -> list[Trial]:
    """Trials from the best product states and from random ones, in larger cells if those fail."""
    cells, trials = likely_cells(search), []
    for product in rival_products(product_states(search.mpo, cells, search.rng)):
        trials += relaxed_forms(search, _seeded(search, product))
    for cell in cells:
        for real in (True, False) if search.mpo.is_real else (False,):
            found = relaxed_forms(search, random_trial(search, cell, real))
            trials += found
            if not found[0].stalled:
                break
        if not preferred(search, trials).stalled and (cell > 1 or not found[0].stalled):
            break
    if search.cell and all(trial.stalled or search.cell % trial.cell for trial in trials):
        trials += relaxed_forms(search, random_trial(search, search.cell, search.mpo.is_real))
    return trials


def preferred(search: Search, trials: list[Trial]) -> Trial:
    """The simplest trial that no other beats by more than its own truncation error explains."""
    best, *others = sorted(trials, key=lambda x: (x.stalled, _complexity(x), x.state.D))
    for trial in others:
        alike = _complexity(trial) == _complexity(best) and trial.stalled == best.stalled
        if trial.energy + trial.point.energy_noise < best.energy - _margin(search, best, alike):
            best = trial
    return best


def _margin(search: Search, trial: Trial, alike: bool) -> float:
    """How much lower the energy of a model cell may get without a change of phase."""
    noise = min(trial.point.error, SETTLED) ** 2 + 1e-9
    if alike:
        return noise
    directions = new_directions(trial.state, search.hamiltonian(trial.cell), trial.point.env)
    return noise + norm(directions.weights) ** 2 / trial.cell


def random_trial(search: Search, cell: int, real: bool, density: Array | None = None) -> Trial:
    """A random state, whose cell has about that density matrix if one is given."""
    A = random_array(search.rng, (TRIAL_DIMENSION, search.mpo.d**cell, TRIAL_DIMENSION), real)
    if density is not None:
        weights, vectors = eigh(density)
        A = (vectors * np.sqrt(abs(weights))) @ A
    # The first step of VUMPS leaves the canonical form by more than this.
    return search.trial(UniformMPS(*mixed_gauge(A, SETTLED)).diagonal(), cell, 1e-3)


def _seeded(search: Search, product: ProductState) -> Trial:
    """The product state, dressed with as much entanglement as it asks for."""
    trial = search.trial(UniformMPS.from_tensor(product.tensor), product.cell, 1e-6)
    if trial.variance < EXACT:
        return trial
    while (D := trial.state.D) < TRIAL_DIMENSION:
        wider = grown(search, trial, *[min(4 * D, TRIAL_DIMENSION)] * 2)
        trial = pruned(search, iterate(search, wider, "vumps", lambda point: 1e-2, 4))
        if trial.state.D <= D:
            break
    return trial


def relaxed_forms(search: Search, start: Trial) -> list[Trial]:
    """The trial that `start` leads to, followed by any simpler forms of it."""
    trials = [_relaxed(search, start)]
    while not trials[-1].stalled and (simpler := simpler_form(search, trials[-1], INVARIANT)):
        trials.append(_relaxed(search, simpler))
        if _complexity(trials[-1]) >= _complexity(trials[-2]):
            break
    return trials


def simpler_form(search: Search, trial: Trial, slack: float) -> Trial | None:
    """The same state in a shorter cell or in real numbers, to a fidelity of `1 − slack`."""
    for period in range(1, trial.cell):
        if trial.cell % period == 0 and not (search.record.surveyed and search.cell):
            A, deficit = unblocked(trial.state, trial.cell, period)
            if deficit < slack:
                return _trial_of(search, A, period, 1e-2 * trial.point.error)
    if search.mpo.is_real and not trial.state.is_real:
        A, deficit = real_form(trial.state)
        if deficit < slack:
            return _trial_of(search, A, trial.cell, 1e-2 * trial.point.error)
    return None


def _trial_of(search: Search, A: Array, cell: int, accuracy: float) -> Trial:
    return search.trial(UniformMPS(*mixed_gauge(A, 1e-2 * accuracy)).diagonal(), cell, accuracy)


def _complexity(trial: Trial) -> tuple[int, bool]:
    return trial.cell, not trial.state.is_real


def _relaxed(search: Search, trial: Trial) -> Trial:
    def goal(point: Point) -> float:
        return min(TRIAL_TOLERANCE, smallest_kept(search, point))

    for _ in range(MAX_BREAKS):
        trial = pruned(search, iterate(search, trial, "vumps", goal, TRIAL_ITERATIONS))
        if trial.point.error > SETTLED:
            return replace(trial, stalled=True)
        branch = pure_branch(search, trial, any_cell=True)
        if branch is None:
            break
        trial = branch
    return replace(trial, stalled=False)
