"""The result of a search, and what the user should know about it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tangentflow.ground import accuracy, messages
from tangentflow.ground.accuracy import CAT, EIGENSTATE
from tangentflow.ground.blocked.cats import SUSPECT, period_of
from tangentflow.ground.blocked.search import Search, Trial
from tangentflow.ground.phases import cell_density
from tangentflow.ground.result import GroundState
from tangentflow.mps.transfer import decay_length, slowest_mode, transfer_spectrum

if TYPE_CHECKING:
    from tangentflow.models.model import Model

ROUGH = 1e-3
"""The accuracy of decay rates that serve only to tell what kind of state this is."""
RING_FLOOR = 2e-3
"""Rings whose lengths agree by chance may still be this far off, for couplings of order 1."""


def measured(search: Search, trial: Trial, ground: GroundState) -> GroundState:
    """`ground` with the trial's state and its energy, variance and error."""
    error = accuracy.energy_error(trial.energy + search.constant / search.scale, trial.variance)
    return replace(
        ground,
        state=trial.state.with_cell(trial.cell),
        energy=search.per_site(trial.energy),
        variance=trial.variance * search.scale**2 / search.sites,
        energy_error=error * search.scale / search.sites,
    )


def final_result(search: Search, trial: Trial) -> GroundState:
    if abs(mode := slowest_mode(trial.state, ROUGH)) > SUSPECT:
        mode = slowest_mode(trial.state)
    cat, warnings = abs(mode) > 1 - CAT, []
    if search.wanted_cell:
        warnings.append(messages.wrong_cell(trial.cell, search.wanted_cell))
    elif cat:
        warnings.append(messages.superposition(trial.cell, period_of(mode)))
    if trial.point.error > search.tolerance:
        ending = search.scale, trial.stalled, search.max_iterations
        warnings.append(messages.unconverged(trial.point.error, search.tolerance, *ending))
    if doubt := ring_doubt(search, trial.energy, trial.variance):
        warnings.append(doubt)
    gapless = not cat and _is_critical(trial, abs(mode))
    result = replace(
        measured(search, trial, search.snapshot(trial)),
        notes=(*search.record.notes, *_remarks(search, trial), *[messages.GAPLESS] * gapless),
        warnings=tuple(warnings),
        gapless=gapless,
    )
    return replace(result, settled_for=0) if warnings else replace(result, converged=True)


def is_cat(ground: GroundState) -> bool:
    """Whether a blocked result's correlations do not decay."""
    return not ground.converged and abs(slowest_mode(ground.state)) > 1 - CAT


def with_filling_rule(ground: GroundState, model: "Model") -> GroundState:
    """Also gapless if a conserved charge fills the cell fractionally, which shows at any `D`."""
    exact = ground.variance < EIGENSTATE * model.mpo.scale**2
    if ground.gapless or exact or ground.state.D == 1 or model.symmetries.su2:
        return ground
    for charge in model.symmetries.generators.values():
        mean = float(np.vdot(charge, cell_density(ground.state, ground.cell)).real)
        if accuracy.is_incommensurate(np.linalg.eigvalsh(charge), mean, ground.cell):
            return replace(ground, gapless=True, notes=(*ground.notes, messages.GAPLESS))
    return ground


def ring_doubt(search: Search, energy: float, variance: float) -> str | None:
    """The warning for a state that lies clearly above what short rings expect."""
    if search.ring_energy is None or search.wanted_cell:
        return None
    expected, spread = search.ring_energy
    if expected + 2 * spread + RING_FLOOR > energy - variance:
        return None
    return messages.ring_doubt(search.per_site(expected), search.per_site(energy))


def _is_critical(trial: Trial, modulus: float) -> bool:
    if trial.cell * decay_length(modulus) < accuracy.SHORT_RANGE:
        return False
    values = transfer_spectrum(trial.state, accuracy.MODES, ROUGH * max(1 - modulus, CAT))
    return accuracy.is_critical(accuracy.slowest_decay(values, trial.cell), trial.variance)


def _remarks(search: Search, trial: Trial) -> list[str]:
    remarks = []
    if search.cell is None and trial.cell > 1:
        remarks.append(messages.repeats(trial.cell))
    if search.mpo.is_real and not trial.state.is_real:
        remarks.append("The Hamiltonian is real, but this state of it needs complex numbers.")
    if search.chosen_dimension > trial.state.D:
        remarks.append(_short_bond(search, trial))
    return remarks


def _short_bond(search: Search, trial: Trial) -> str:
    if trial.variance < max((1e3 * search.negligible) ** 2, EIGENSTATE):
        return messages.enough(trial.state.D)
    return (
        f"The bond stops at D = {trial.state.D}: a wider one did not lower the energy, although "
        "the state is not exact. Another seed may get further."
    )
