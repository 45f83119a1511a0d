"""The fit stage: the parameters that best explain measured data, with their errors."""

import numpy as np
import xarray as xr

from tangentflow.api.errors import StageError, StudyError
from tangentflow.api.fitting.bulk import Magnetization, Thermal
from tangentflow.api.fitting.data import blamed, read_files
from tangentflow.api.fitting.kinds import Dispersion, Kind
from tangentflow.api.fitting.outcome import fit_dataset, report
from tangentflow.api.fitting.parameters import Parameters, bounds_of, fitted_names, known_name
from tangentflow.api.fitting.scattering import Scattering
from tangentflow.api.fitting.solves import Solves
from tangentflow.api.fitting.theory import Chain
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage, find_stage, stage_order
from tangentflow.experiment.fit import Fit
from tangentflow.experiment.least_squares import Search

KINDS: dict[str, type[Kind]] = {
    "dispersion": Dispersion,
    "neutron": Scattering,
    "powder": Scattering,
    "susceptibility": Thermal,
    "specific_heat": Thermal,
    "magnetization": Magnetization,
}
USUAL_STEPS = 5
BULK_SECONDS = 20
"""Of a solve for a susceptibility, a specific heat or a magnetization."""


class _Display:
    """The best values so far, beside the progress of the solve in hand."""

    def __init__(self, job: Job, names: list[str]) -> None:
        self._job, self._names, self._steps, self._text = job, names, 0, "the start"

    def step(self, fit: Fit) -> None:
        values = (f"{name} = {x:.5g}" for name, x in zip(self._names, fit.values, strict=True))
        self._steps += 1
        self._text = (
            f"step {self._steps}, χ²/ν = {fit.reduced_chi_squared:.4g}, {', '.join(values)}"
        )
        self.solving(0, "")

    def solving(self, share: float, status: str) -> None:
        done = 1 - np.exp(-2 * (self._steps + share) / USUAL_STEPS)
        self._job.progress(done, "; ".join(filter(None, [self._text, status])))


def compute(job: Job) -> xr.Dataset:
    kinds, parameters, bounds = _kinds(job), Parameters(job), bounds_of(job)
    display = _Display(job, parameters.names)
    chain = Chain(job, kinds, parameters, Solves(job, display.solving))
    measurements = [kind.data.measurement() for kind in kinds]
    restarts = job["fit.restarts"]
    if restarts is None:
        restarts = 2 if all(isinstance(kind, Dispersion) for kind in kinds) else 0
    search = Search(chain, parameters.sizes, *bounds, job["fit.max_steps"], display.step, restarts)
    try:
        fit = search.fit(chain.searched(measurements, *bounds), measurements)
    except ArithmeticError as error:
        raise StageError(f"There is no fit, because {error}: {chain.failure}") from None
    data = fit_dataset(fit, chain)
    report(job, data, fit, chain)
    return data


def _kinds(study: Settings) -> list[Kind]:
    kinds = []
    for data in read_files(study):
        with blamed(data.key, data.entry):
            kinds.append(KINDS[data.kind](data, study))
    return kinds


def check(study: Settings) -> None:
    names, kinds = fitted_names(study), _kinds(study)
    bounds_of(study)
    for kind in kinds:
        for name in kind.data.entry["parameters"]:
            known_name(study, name, f"{kind.data.key}.parameters")
        request = kind.requests(study, study, 1.0)[-1]
        stage_order(request.study, [request.stage])
    rows = sum(len(kind.data.rows) for kind in kinds)
    unknowns = len(names) + sum(kind.data.measurement().unknowns for kind in kinds)
    if rows < unknowns + any("error" not in kind.data for kind in kinds):
        cause = f"{rows} row(s) are too few for {unknowns} parameters, scales and backgrounds"
        raise StudyError("fit.data", cause)


def _memory(study: Settings) -> float:
    return 2e8 + max(stage.memory(study) for stage in _stages(study))


def _seconds(study: Settings) -> float:
    bulk = sum(KINDS[entry["kind"]] in (Thermal, Magnetization) for entry in study["fit.data"])
    solve = BULK_SECONDS * bulk + sum(stage.seconds(study) for stage in _stages(study))
    return 2 * (len(study["fit.parameters"]) + 1) * solve


def _stages(study: Settings) -> list[Stage]:
    """About those of one solve."""
    maps = any(KINDS[entry["kind"]] is Scattering for entry in study["fit.data"])
    return [
        find_stage("model", name) for name in ("ground_state", "band", *["structure_factor"] * maps)
    ]


STAGE = Stage(
    compute,
    # The stages that it runs may read any section.
    reads=lambda study: [name for name in study.tree if name != "scan"],
    check=check,
    tasks=lambda study: max(4, len(study["fit.parameters"]) + 1),
    memory=_memory,
    seconds=_seconds,
)
