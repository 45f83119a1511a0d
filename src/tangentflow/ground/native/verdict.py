"""The result of a search on native cells."""

from dataclasses import replace

import numpy as np

from tangentflow.ground import accuracy, messages
from tangentflow.ground.blocked.cats import SUSPECT, period_of
from tangentflow.ground.joined import JoinedMPS
from tangentflow.ground.native.charges import Symmetry
from tangentflow.ground.native.search import Candidate, NativeSearch
from tangentflow.ground.result import GroundState
from tangentflow.mps.periodic.state import PeriodicMPS
from tangentflow.mps.periodic.transfer import transfer_spectra
from tangentflow.solvers.types import Array

SECTOR_MODES, ROUGH, FINE = 6, 1e-3, 1e-7
"""Each sector is looked at roughly, and the slowest one for so many eigenvalues."""


def transfer_eigenvalues(state: PeriodicMPS, share: float = 0.0) -> Array:
    """1, and then the leading values in the sector of charge that decays slowest.

    Their decay rates may be off by that `share`.
    """
    rough = transfer_spectra(state, 1, ROUGH)
    if not rough:
        return np.ones(1, complex)
    charge = max(rough, key=lambda charge: abs(rough[charge][0]))
    count = SECTOR_MODES if state.sites.group.rank else accuracy.MODES
    tolerance = max(FINE, share * (SUSPECT - abs(rough[charge][0])))
    return np.append(1, transfer_spectra(state, count, tolerance, [charge])[charge])


def snapshot(search: NativeSearch, candidate: Candidate) -> GroundState:
    """An unfinished result, from which a later search can go on."""
    point = candidate.point
    return GroundState(
        state=JoinedMPS(point.state, candidate.cell),
        cell=candidate.cell,
        energy=point.mpo.physical(point.energy),
        gradient_norm=point.error * point.mpo.scale,
        converged=False,
        history=tuple(search.record.history),
    )


def measured(search: NativeSearch, candidate: Candidate) -> GroundState:
    """With the variance and the error. What a bond leaves out costs a site's couplings."""
    ground, scale = snapshot(search, candidate), candidate.point.mpo.scale
    size = len(search.model.sites)
    variance, unit = candidate.variance * scale**2 / size, scale / size**0.5
    error = unit * accuracy.energy_error(ground.energy / unit, variance / unit**2)
    return replace(ground, variance=variance, energy_error=error)


def final_result(search: NativeSearch, candidate: Candidate, stalled: bool) -> GroundState:
    state, error, warnings = candidate.state, candidate.point.error, list(search.warnings)
    values = transfer_eigenvalues(state, ROUGH)
    cat = len(values) > 1 and abs(values[1]) > 1 - accuracy.CAT
    if cat and not warnings:
        warnings.append(messages.superposition(candidate.cell, period_of(values[1])))
    if error > search.tolerance:
        scale = candidate.point.mpo.scale
        warnings.append(
            messages.unconverged(error, search.tolerance, scale, stalled, search.max_iterations)
        )
    decay = accuracy.slowest_decay(values, candidate.cell)
    gapless = not cat and accuracy.is_critical(decay, candidate.variance)
    repeats = (search.cell or candidate.cell) // candidate.cell
    state = state.canonical().repeated(repeats)
    notes = [*search.record.notes, *_remarks(search, candidate), *[messages.GAPLESS] * gapless]
    return replace(
        measured(search, candidate),
        state=JoinedMPS(state, candidate.cell * repeats),
        cell=candidate.cell * repeats,
        converged=not warnings,
        notes=tuple(notes),
        warnings=tuple(warnings),
        settled_for=0 if warnings else search.limit,
        gapless=gapless,
    )


def _remarks(search: NativeSearch, candidate: Candidate) -> list[str]:
    sites = candidate.state.sites
    symmetry, remarks = Symmetry.of(sites), []
    if symmetry:
        means = sites.origins.mean(axis=0).round(12) + 0.0
        held = [f"{x} = {mean:.6g}" for x, mean in zip(symmetry.generators, means, strict=False)]
        filling = f", with {', '.join(held)} per site" if held else ""
        remarks.append(f"Imposed: {symmetry}{filling}.")
    if search.cell is None and candidate.cell > 1:
        remarks.append(messages.repeats(candidate.cell))
    if search.limit > candidate.state.D and candidate.variance < accuracy.EIGENSTATE:
        remarks.append(messages.enough(candidate.state.D))
    return remarks
