"""The evolution stage: a quench in real or imaginary time."""

from dataclasses import fields

import numpy as np
import xarray as xr

from tangentflow.api.cache import Cache, Record
from tangentflow.api.errors import StudyError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.variables import variable
from tangentflow.dynamics.evolve import STEP, count_steps, evolve, time_unit
from tangentflow.dynamics.result import Evolution
from tangentflow.dynamics.start import Initial, bond_limits, initial_state
from tangentflow.ground.joined import JoinedMPS
from tangentflow.ground.solve import ground_state
from tangentflow.models.errors import ModelError
from tangentflow.models.model import Model
from tangentflow.models.numbers import format_number
from tangentflow.mps.periodic.conversion import from_record, to_record
from tangentflow.solvers.types import Array

MOST_STEPS = 10**6


def compute(job: Job) -> xr.Dataset:
    cache = job.cache("run", ignoring=["evolution.time", "evolution.tolerance"])
    time, step = duration(job, job.model.chain.scale)
    whole, rest = count_steps(time, step)
    start, sound, variance = _start(job, cache)
    run = _stored(job, cache, whole + 1 if not rest else None)
    longer = run is not None and len(run.time) > whole + 1
    if run is not None and not longer:
        job.note(f"Took the run up to t = {run.time[-1]:.6g} from its checkpoint.")
    if run is None or rest or len(run.time) <= whole:
        run = evolve(
            job.model,
            start,
            time,
            step,
            largest_bond(job),
            list(job["observables.local"].values()),
            job["evolution.imaginary"],
            job["evolution.tolerance"],
            resume=None if longer else run,
            progress=job.progress,
            checkpoint=None if longer else lambda part: _store(job, cache, part),
            symmetric=job["ground_state.symmetry"] != ["none"],
        )
    for text in run.warnings:
        job.warn(text)
    data = _dataset(job, run, sound)
    _summarize(job, run, data, variance / job.model.chain.scale**2)
    return data


def duration(study: Settings, energy: float) -> tuple[float, float]:
    """The time and the step, whose defaults follow this size of the couplings."""
    time, step, unit = study["evolution.time"], study["evolution.step"], time_unit(energy)
    return unit if time is None else time, step or STEP * unit


def largest_bond(study: Settings) -> int:
    return study["evolution.bond_dimension"] or study.bond_dimension


def _start(job: Job, cache: Cache) -> tuple[Initial, bool, float]:
    """The state, whether it converged, and its energy variance.

    A ground state is kept with the run, as a second search might break a symmetry otherwise.
    """
    if job["evolution.initial.product"]:
        return job["evolution.initial.product"], True, 0.0
    model, record = _model_before(job), cache.get("start")
    if record is None:
        settings = job["ground_state"] | {
            "bond_dimension": min(job.bond_dimension, largest_bond(job))
        }
        found = ground_state(model, **settings, progress=lambda _, text: job.progress(0, text))
        record = to_record(initial_state(model, found)) | {
            "warnings": np.array(found.warnings, str),
            "converged": np.array(found.converged),
            "variance": np.array(found.variance),
        }
        cache.put("start", record)
    for text in record["warnings"]:
        job.warn(f"The initial ground state: {text}")
    state = _state_of(job, record)
    values = ", ".join(f"{name} = {format_number(x)}" for name, x in model.parameters.items())
    job.note(
        f"Started from the ground state{' at ' * bool(values)}{values}, with D = "
        f"{state.D} and an energy variance of {record['variance']:.1e} per site."
    )
    return state, bool(record["converged"]), float(record["variance"])


def _model_before(study: Settings) -> Model:
    if not study["evolution.initial.parameters"]:
        return study.model
    with study.blame("evolution.initial.parameters"):
        return Settings({"model": study["evolution.initial.model"]}).model


def _state_of(job: Job, record: Record) -> JoinedMPS:
    state = from_record(record)
    return JoinedMPS(state, len(state) // len(job.model.sites))


def _store(job: Job, cache: Cache, run: Evolution) -> None:
    cache.put("latest", run.series | to_record(initial_state(job.model, run.state)))


def _stored(job: Job, cache: Cache, rows: int | None) -> Evolution | None:
    if (record := cache.get("latest")) is None:
        return None
    series = {x.name: record[x.name][:rows] for x in fields(Evolution) if x.name in record}
    return Evolution(_state_of(job, record), job["evolution.tolerance"], **series)


def _dataset(job: Job, run: Evolution, sound: bool) -> xr.Dataset:
    values, names = run.expectation, np.array(list(job["observables.local"]), str)
    if np.all(abs(values.imag) <= 1e-12 * abs(values).max(initial=1)):
        values = values.real
    clock = "imaginary time" if job["evolution.imaginary"] else "time"
    leaving = "norm of the part of HΨ that one tensor cannot follow"
    return xr.Dataset(
        {
            "energy": variable("time", run.energy, "energy per site", energy=1),
            "entropy": variable(("time", "bond"), run.entropy, "entropy before each model cell"),
            "loschmidt_rate": variable("time", run.loschmidt_rate, "−ln|⟨Ψ(0)|Ψ(t)⟩|² per site"),
            "expectation": variable(("time", "observable", "cell"), values, "expectation value"),
            "projection_error": variable("time", run.projection_error, leaving, energy=1),
            "bond_dimension_used": variable("time", run.bond_dimension, "bond dimension"),
            "step_error": variable("time", run.step_error, "error so far from the finite step"),
            "bond_error": variable("time", run.bond_error, "error so far from the finite bond"),
            "error": variable("time", run.error, "estimated error of an observable of norm 1"),
            "converged": variable(
                "time", run.converged & sound, "1 where the error is within the tolerance"
            ),
            "cusp_time": variable("cusp", run.cusps, "time of a kink in the rate", energy=-1),
        },
        coords={
            "time": variable("time", run.time, clock, energy=-1),
            "observable": variable("observable", names, "name of the observable"),
            "cell": variable("cell", np.arange(values.shape[2]), "model cell in the state's cell"),
        },
    )


def summarize_value(
    job: Job, label: str, value: complex, error: float, artefact: bool = False
) -> None:
    """A complex number takes two lines, so that each part can show its error."""
    job.summarize(label, value.real, error, artefact=artefact)
    if abs(value.imag) > max(error, 1e-11 * abs(value)):
        job.summarize(f"Im {label}", value.imag, error, artefact=artefact)


def _summarize(job: Job, run: Evolution, data: xr.Dataset, initial_error: float) -> None:
    error, scale = run.error[-1] + initial_error, job.model.chain.scale
    for name, row in zip(job["observables.local"], data["expectation"].values[-1], strict=True):
        size, uniform = max(1, abs(row).max()), abs(row - row[0]).max() < 1e-9
        for cell, value in enumerate(row[:1] if uniform else row):
            where = "" if uniform else f" on cell {cell}"
            summarize_value(job, f"⟨{name}⟩{where} at the end", value, size * error)
    drift = scale * run.error[-1] if job["evolution.imaginary"] else np.ptp(run.energy)
    job.summarize(
        "energy per site at the end", run.energy[-1], drift + scale * initial_error, energy=1
    )
    for cusp in run.cusps[:1]:
        job.summarize("first cusp of the rate", cusp, run.time[1], energy=-1)
    job.summarize("largest bond dimension", str(run.bond_dimension.max()))


def check(study: Settings) -> None:
    product = study["evolution.initial.product"]
    if product and study["evolution.initial.parameters"] is not None:
        raise StudyError("evolution.initial", "takes `product` or `parameters`, not both")
    if _steps(study) > MOST_STEPS:
        raise StudyError("evolution.step", f"makes more steps than the limit of {MOST_STEPS}")
    _model_before(study)
    _sites(study)


def _steps(study: Settings) -> float:
    time, step = duration(study, study.model.chain.scale)
    return time / step


def _sites(study: Settings) -> int:
    """Those of the state's cell, as far as they are known before the run."""
    key = "evolution.initial.product"
    try:
        return len(study.model.site_states(study[key], key) if study[key] else study.model.sites)
    except ModelError as error:
        raise StudyError(error.key, error.cause) from None


def _sizes(study: Settings) -> tuple[Array, int, int]:
    """The limit on each bond, and the largest site and channel."""
    chain = study.model.chain
    limits = bond_limits(chain.dimensions * (_sites(study) // len(chain)), largest_bond(study))
    return np.array(limits, float), max(chain.dimensions), max(chain.widths)


def _memory(study: Settings) -> float:
    D, d, width = _sizes(study)
    return float(16 * np.sum(D**2 * (60 * d + 12 * width * d + 12 * d**2) + 6 * (width * d) ** 2))


def _seconds(study: Settings) -> float:
    D, d, width = _sizes(study)
    return 10 + _steps(study) * float(np.sum(0.02 + 4e-8 * width * d * D**3))


def _reads(study: Settings) -> list[str]:
    if not study["evolution.initial.product"]:
        return ["model", "evolution", "observables.local", "ground_state"]
    limit = [] if study["evolution.bond_dimension"] else ["ground_state.bond_dimension"]
    return ["model", "evolution", "observables.local", "ground_state.symmetry", *limit]


STAGE = Stage(compute, reads=_reads, check=check, memory=_memory, seconds=_seconds)
