"""The ground-state stage, and the way back from its dataset to the state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import xarray as xr

from tangentflow.api.cache import Cache
from tangentflow.api.errors import StudyError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.variables import variable
from tangentflow.ground import properties
from tangentflow.ground.joined import JoinedMPS
from tangentflow.ground.narrowing import compared
from tangentflow.ground.native.charges import read_request
from tangentflow.ground.neighbours import lower_state
from tangentflow.ground.result import GroundState, Step
from tangentflow.ground.routing import LARGEST_TENSOR, NARROW
from tangentflow.ground.solve import fits, ground_state
from tangentflow.ground.storage import PREFIX, state_arrays, state_from
from tangentflow.models.errors import ModelError
from tangentflow.tensors.plans import CACHE_BYTES

TRANSFER_EIGENVALUES = 8
PLAIN_ENTRIES = 2**24
"""Site tensors are also stored as one plain tensor if that has no more entries."""
RESOLVED = 1e-4
"""A bond inside a blocked tensor is wider than D, but its tail below this is not resolved."""
FACTS = ("cell", "energy", "gradient_norm", "converged", "settled_for")
EFFORT = ["ground_state.bond_dimension", "ground_state.tolerance", "ground_state.max_iterations"]

Variables = dict[str, xr.Variable]


def ground_state_from(data: xr.Dataset) -> GroundState:
    """The result that `ground_state.nc` holds, as `tangentflow.load` reads it.

    Files from before the variable `gapless` said so only in a note.
    """
    arrays = {str(name): array.values for name, array in data.variables.items()}
    numbers = ("energy", "gradient_norm", "variance", "energy_error")
    energy, gradient_norm, variance, energy_error = (float(data[name]) for name in numbers)
    return GroundState(
        state=state_from(arrays, int(data["state_cell"])),
        cell=int(data["state_cell"]),
        energy=energy,
        gradient_norm=gradient_norm,
        converged=bool(data["converged"]),
        notes=tuple(data.attrs.get("notes", "").splitlines()),
        warnings=tuple(data.attrs.get("warnings", "").splitlines()),
        gapless=bool(data.get("gapless", "gapless" in data.attrs.get("notes", ""))),
        variance=variance,
        energy_error=energy_error,
    )


def compute(job: Job) -> xr.Dataset:
    cache = job.cache("state", ignoring=EFFORT)
    with _refusals():
        ground = ground_state(
            job.model,
            **job["ground_state"],
            initial=_start(job) or _stored(cache),
            progress=job.progress,
            checkpoint=lambda unfinished: _store(cache, unfinished),
        )
    return _dataset(job, ground)


def revised(job: Job, own: xr.Dataset, neighbours: Sequence[xr.Dataset]) -> xr.Dataset | None:
    """The result that a neighbouring point's state leads to, if that is lower than `own`."""
    ground = first = ground_state_from(own)
    for data in neighbours:
        lower = lower_state(job.model, ground, ground_state_from(data), **job["ground_state"])
        ground = lower or ground
    return None if ground is first else _dataset(job, ground)


def _start(job: Job) -> GroundState | None:
    start = None if job.start is None else ground_state_from(job.start)
    return start if start and fits(start, job.model.d, job["ground_state.cell"]) else None


def _dataset(job: Job, ground: GroundState) -> xr.Dataset:
    if job.bond_dimension > 1:  # Mean-field order says little about the true state's cell.
        _store(job.cache("state", ignoring=EFFORT), ground)
    for text in ground.notes:
        job.note(text)
    for text in ground.warnings:
        job.warn(text)
    states = compared(ground, job.model)
    error, bonds = properties.energy_error(states), properties.entanglement(states)
    decay, widest = properties.correlations(states), np.argmax(bonds.entropy)
    job.summarize("energy per site", ground.energy, error, energy=1)
    job.summarize("bond dimension", str(ground.state.D))
    length = decay.length if ground.gapless else decay.limit
    job.summarize("correlation length", *length, artefact=ground.gapless)
    entropy = bonds.entropy[widest], bonds.entropy_error[widest]
    job.summarize("entanglement entropy", *entropy, artefact=ground.gapless)
    return xr.Dataset(
        _energies(ground, error)
        | _entanglement(ground, bonds)
        | _correlations(decay)
        | _tensors(ground)
        | _history(ground.history)
    )


def _store(cache: Cache, ground: GroundState) -> None:
    cache.put("latest", state_arrays(ground.state) | {x: getattr(ground, x) for x in FACTS})


def _stored(cache: Cache) -> GroundState | None:
    if (record := cache.get("latest")) is None:
        return None
    facts = {name: record[name].item() for name in FACTS}
    return GroundState(state_from(record, facts["cell"]), **facts)


def _energies(ground: GroundState, error: float) -> Variables:
    return {
        "energy": variable((), ground.energy, "energy per site", energy=1),
        "energy_error": variable((), error, "error of the energy per site", energy=1),
        "variance": variable((), ground.variance, "energy variance per site", energy=2),
        "gradient_norm": variable((), ground.gradient_norm, "norm of the gradient", energy=1),
        "gapless": variable((), ground.gapless, "1 if any gap and weak order are artefacts of D"),
        "converged": variable((), ground.converged, "1 if the state is pure and met the tolerance"),
    }


def _entanglement(ground: GroundState, bonds: properties.Entanglement) -> Variables:
    spectra = bonds.schmidt_values
    width = max(ground.state.D, *(int(np.sum(values > RESOLVED)) for values in spectra))
    schmidt = np.full((ground.cell, width), np.nan)
    for row, values in zip(schmidt, spectra, strict=True):
        row[: len(values)] = values[:width]
    return {
        "entropy": variable("bond", bonds.entropy, "entanglement entropy before each model cell"),
        "entropy_error": variable("bond", bonds.entropy_error, "error of the entropy"),
        "schmidt": variable(("bond", "index"), schmidt, "Schmidt values before each model cell"),
    }


def _correlations(decay: properties.Correlations) -> Variables:
    values = np.append(decay.eigenvalues, np.full(TRANSFER_EIGENVALUES, complex(np.nan, np.nan)))
    numbers = {
        "correlation_length": (
            decay.length.value,
            "this state's correlation length in model cells",
        ),
        "correlation_length_error": (decay.length.error, "how much longer the true one may be"),
        "correlation_length_extrapolated": (decay.limit.value, "correlation length at infinite D"),
        "correlation_length_extrapolated_error": (decay.limit.error, "error of that length"),
        "pitch": (decay.pitch, "wave number of the slowest correlations, per model cell"),
    }
    return {name: variable((), *entry) for name, entry in numbers.items()} | {
        "transfer_eigenvalue": variable(
            "mode", values[:TRANSFER_EIGENVALUES], "leading eigenvalues of the transfer map"
        )
    }


def _tensors(ground: GroundState) -> Variables:
    state, site = ground.state, ("left", "physical", "right")
    variables = {
        "bond_dimension_used": variable((), state.D, "bond dimension of the state"),
        "state_cell": variable((), ground.cell, "model cells after which the state repeats"),
    }
    if isinstance(state, JoinedMPS):
        for name, x in state_arrays(state).items():
            dims = [f"{name}_{axis}" for axis in range(x.ndim)]
            variables[name] = variable(dims, x, f"{name.removeprefix(PREFIX)}, by site and block")
        if state.entries > PLAIN_ENTRIES:
            return variables
    return variables | {
        "AL": variable(site, state.AL, "left-orthonormal tensor"),
        "AR": variable(site, state.AR, "right-orthonormal tensor"),
        "C": variable(("left", "right"), state.C, "bond matrix, with AL C = C AR"),
    }


def _history(steps: tuple[Step, ...]) -> Variables:
    seconds, D, energy, gradient = np.array(steps, float).reshape(-1, 4).T
    return {
        "history_seconds": variable("iteration", seconds, "seconds since the solver began"),
        "history_bond_dimension": variable("iteration", D, "bond dimension at each iteration"),
        "history_energy": variable("iteration", energy, "energy per site on the way", energy=1),
        "history_gradient_norm": variable("iteration", gradient, "gradient on the way", energy=1),
    }


def check(study: Settings) -> None:
    section = study["ground_state"]
    with _refusals():
        read_request(study.model, section["symmetry"], section["filling"], section["cell"])


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise StudyError(f"ground_state.{error.key}", error.cause) from None


def _sizes(study: Settings) -> tuple[float, int, int, int, float]:
    """The bond, a tensor's dimension, the MPO's width, the tensors, and their filled share."""
    model, section = study.model, study["ground_state"]
    D, width = 1.4 * study.bond_dimension + 8, max(model.chain.widths)
    cell = section["cell"] or (2 if model.d <= 4 else 1)
    if study.bond_dimension <= NARROW and model.is_joinable and model.d**cell <= LARGEST_TENSOR:
        return D, model.d**cell, width, 1, 1.0
    charges = len(model.site_symmetries.generators) * (section["symmetry"] != ["none"])
    tensors = (section["cell"] or 2) * len(model.sites)
    return D, max(model.chain.dimensions), width, tensors, 0.25 ** min(charges, 3)


def ground_state_memory(study: Settings) -> float:
    D, d, width, tensors, share = _sizes(study)
    numbers = D**2 * (120 * d + 6 * width * d + width**2 + 8 * d**2) + 3 * (width * d) ** 2
    numbers += (tensors - 1) * D**2 * (30 + 2 * width) * d  # Only one site is solved at a time.
    plans = min(2 * CACHE_BYTES, 3e5 * D * tensors) * (share < 1)
    return plans + share * numbers * (8 if study.model.chain.is_real else 16)


def ground_state_seconds(study: Settings) -> float:
    D, d, width, tensors, share = _sizes(study)
    return 1 + tensors * (1e-7 * width * d * D**3 * share**1.75 + 0.1 * (tensors > 1))


STAGE = Stage(
    compute,
    reads=["model", "ground_state"],
    check=check,
    memory=ground_state_memory,
    seconds=ground_state_seconds,
)
