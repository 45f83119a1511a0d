"""The correlator stage: C(x,t) from windows, for any momenta and any wider broadening."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tangentflow.api.cache import Cache, Record
from tangentflow.api.errors import StudyError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.stages import probes
from tangentflow.api.stages.ground_state import ground_state_from
from tangentflow.api.stages.particle_spectrum import read_particles
from tangentflow.api.variables import variable
from tangentflow.dynamics.thermal.cooling import check_temperature
from tangentflow.dynamics.window.doubling import Task
from tangentflow.models.operators import SiteOperator
from tangentflow.mps.periodic.conversion import from_record, to_record
from tangentflow.spectral.background import (
    Background,
    ground_background,
    ground_states,
    thermal_background,
    warm_state,
)
from tangentflow.spectral.correlator import Correlator, Target
from tangentflow.spectral.evolution import ZONE, Evolution
from tangentflow.spectral.probes import Sources
from tangentflow.spectral.whole import Whole

CHECKPOINT_SECONDS = 10
USUAL_TIME, LONGEST_TIME = 20, 60
"""In units of the couplings, for the estimate of the cost."""
UNCONVERGED_GROUND = (
    "The ground state missed its tolerance, so nothing built on it counts as converged. Its own "
    "warning names the remedy."
)
PAIR = ("source", "other_source")
ARRAYS = {
    "correlation": ((*PAIR, "distance", "time"), "connected ⟨O†(x,t) O′(0,0)⟩"),
    "static": ((*PAIR, "far_distance"), "the same at t = 0, which holds beyond `distance`"),
    "drift": ((*PAIR, "distance", "early_time"), "direct overlap less the doubled one"),
    "doubtful": ((*PAIR, "doubtful_distance"), "`static` less that at half the bond dimension"),
    "mean": (("source", "cell"), "⟨O⟩ on each model cell of the state's cell"),
}
STOPPING = ["spectral.broadening", "spectral.time", "weights", "continuum"]
"""Settings and inputs that decide only how far the windows go."""


def compute(job: Job) -> xr.Dataset:
    found = probes.probes_of(job)
    sources, particles = Sources.of(list(found.values())), read_particles(job)
    particles = None if particles is None or particles.gapless else particles
    width, accuracy = (
        probes.width_of(job, bool(particles and particles.whole)),
        job["spectral.accuracy"],
    )
    if particles and particles.both.suffice(width, accuracy):
        job.note("The particles hold all the weight, so no window was evolved.")
        return xr.Dataset({"skipped": variable((), True, "1 if the particles sufficed")})
    momenta = job.load("weights")["momentum"].values if particles else ZONE

    def error(correlator: Correlator) -> float:
        whole = Whole(sources.signal(correlator, momenta), width, accuracy, particles)
        return whole.at().unresolved(accuracy)

    limits = (job[f"spectral.{key}"] for key in ("temperature", "bond_dimension", "time"))
    correlator = solve(job, sources.operators, Target(width, accuracy, *limits), STOPPING, error)
    owners = np.array(list(found))[sources.owners]
    return correlator_dataset(correlator).assign_coords(
        operator=variable("source", owners, "the operator that this is a part of"),
        position=variable("source", sources.positions, "its position, in model cells"),
    )


def solve(
    job: Job,
    operators: Sequence[str | SiteOperator],
    target: Target,
    ignoring: Iterable[str] = (),
    error: Callable[[Correlator], float] | None = None,
) -> Correlator:
    """Evolve on the job's ranks, from its checkpoint, until `error` is below the accuracy.

    The job reads `model`, and at zero temperature needs `ground_state`.
    """
    cache = job.cache("window", ignoring)
    local = [job.model.site_operator(x) if isinstance(x, str) else x for x in operators]
    evolution = Evolution(background(job, target, cache), local, target, partial(share, job))
    if (record := job.once(lambda: cache.get("windows"))) is not None:
        evolution.restore(record)
    saved = [time.monotonic(), evolution.steps]

    def checkpoint(after: float = CHECKPOINT_SECONDS) -> None:
        if (
            job.ranks.rank == 0
            and time.monotonic() >= saved[0] + after
            and evolution.steps > saved[1]
        ):
            cache.put("windows", evolution.record())
            saved[:] = time.monotonic(), evolution.steps

    correlator = evolution.run(error, job.progress, checkpoint)
    checkpoint(0)
    if evolution.histories:
        job.summarize("window", evolution.describe())
    return correlator


def background(job: Job, target: Target, cache: Cache) -> Background:
    """The uniform state, solved once. Every rank then has the same tensors."""

    def solved() -> list[Record]:
        if stored := [x for name in ("state", "rough") if (x := cache.get(name)) is not None]:
            return stored
        job.progress(0, "the state under the window")
        if target.temperature:
            state, error = warm_state(job.model, target)
            records = [to_record(state) | {"error": np.array(error)}]
        else:
            ground = ground_state_from(job.load("ground_state"))
            records = [*map(to_record, ground_states(job.model, ground, target))]
        for name, record in reversed(list(zip(("state", "rough"), records, strict=False))):
            cache.put(name, record)
        return records

    records = job.once(solved)
    states = [*map(from_record, records)]
    if target.temperature:
        return thermal_background(job.model, states[0], float(records[0]["error"]))
    return ground_background(
        job.model, states, bool(job.tree.get("ground_state", {}).get("filling"))
    )


def has_converged_ground(job: Job) -> bool:
    """Whether the ground state, if there is one, met its tolerance. Warns if not."""
    if "ground_state" in job.needs and not job.load("ground_state")["converged"]:
        job.warn(UNCONVERGED_GROUND)
        return False
    return True


def share(job: Job, tasks: Sequence[Task]) -> list[Any]:
    """The tasks dealt out to the ranks in turn."""
    size = job.ranks.size
    parts = job.ranks.gather([task() for task in tasks[job.ranks.rank :: size]])
    return [parts[n % size][n // size] for n in range(len(tasks))]


def correlator_dataset(correlator: Correlator) -> xr.Dataset:
    c = correlator
    arrays = zip(ARRAYS.items(), (c.values, c.static, c.drift, c.doubtful, c.means), strict=True)
    variables = {name: variable(dims, x, meaning) for (name, (dims, meaning)), x in arrays} | {
        "lowest": variable((), c.lowest, "lowest frequency of the band that the times resolve", 1),
        "temperature": variable((), c.temperature, "temperature", 1),
        "state_error": variable((), c.state_error, "relative error of a thermal state"),
    }
    far = np.arange(c.static.shape[2]) - c.static.shape[2] // 2
    coordinates = {
        "distance": variable("distance", c.distances, "x, in model cells"),
        "far_distance": variable("far_distance", far, "x, in model cells"),
        "time": variable("time", c.times, "time", -1),
    }
    return xr.Dataset(variables, coordinates)


def read_correlator(data: xr.Dataset) -> Correlator:
    arrays: list[Any] = [data[name].values for name in ARRAYS]
    numbers = [data["time"][1], data["lowest"], data["temperature"], data["state_error"]]
    return Correlator(*arrays, *[x.item() for x in numbers])


def check(study: Settings) -> None:
    probes.probes_of(study)
    if temperature := study["spectral.temperature"]:
        try:
            check_temperature(temperature, study.model.chain)
        except ValueError as error:
            raise StudyError("spectral.temperature", str(error)) from None


def _needs(study: Settings) -> list[str]:
    return [] if study["spectral.temperature"] else ["ground_state", *probes.particle_stages(study)]


def _reads(study: Settings) -> list[str]:
    keys = ("accuracy", "temperature", "bond_dimension", "broadening", "time")
    return [*probes.READS, *(f"spectral.{key}" for key in keys), "ground_state.filling"]


class Cost(NamedTuple):
    windows: int
    memory: float
    seconds: float


def cost_of(study: Settings, section: str, sources: int) -> Cost:
    """Of the windows that a section asks for. The state's cell may be twice the model's."""
    chain, found, asked = study.model.chain, study.model.site_symmetries, study[section]
    windows = sources * (study["ground_state.cell"] or 2) * (1 if chain.is_real else 2)
    sites, bond = 80 * len(chain), asked["bond_dimension"] or max(2 * study.bond_dimension, 96)
    filled = 0.1 if found.su2 else 0.25 ** min(len(found.generators), 2)
    d, warm = max(chain.dimensions), bool(asked["temperature"])
    numbers = d ** (1 + warm) * max(chain.widths)
    time = asked.get("time") or min(2 / (asked["broadening"] or np.inf), LONGEST_TIME / chain.scale)
    longer = max(time * chain.scale / USUAL_TIME, 1) ** 2 * (5 if warm else 1)
    memory = 1.5e8 + 16 * filled * sites * bond**2 * (8 * windows * d + numbers)
    seconds = longer * windows * sites * (0.01 + 1e-7 * numbers * bond**3 * filled**2)
    return Cost(windows, memory, 2 + seconds)


def _cost(study: Settings) -> Cost:
    sources = Sources.of(list(probes.probes_of(study).values()))
    return cost_of(study, "spectral", len(sources.operators))


STAGE = Stage(
    compute,
    reads=_reads,
    needs=_needs,
    check=check,
    tasks=lambda study: _cost(study).windows,
    memory=lambda study: _cost(study).memory,
    costly=lambda study: "spectral.bond_dimension" if study["spectral.bond_dimension"] else None,
    seconds=lambda study: _cost(study).seconds,
    correlated=True,
    internal=True,
)
