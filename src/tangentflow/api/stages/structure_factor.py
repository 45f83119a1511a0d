"""The structure-factor stage: `S_ab(q,ω)` of all the cell's spins, which `neutron` only sums."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from tangentflow.api.cache import Record
from tangentflow.api.errors import StageError, StudyError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.stages import correlator
from tangentflow.api.stages.band import read_band
from tangentflow.api.stages.ground_state import ground_state_from
from tangentflow.api.stages.tangent import plain_cost, read_space, sweep_memory, sweep_seconds
from tangentflow.api.variables import variable
from tangentflow.dynamics.thermal.cooling import check_temperature
from tangentflow.excitations.aim import Aim
from tangentflow.experiment.branches import zone, zone_points
from tangentflow.experiment.domains import COMPONENTS, invariant_basis
from tangentflow.experiment.structure_factor import SpinLines, StructureFactor
from tangentflow.models.model import Model
from tangentflow.mps.observables import expectation_by_cell
from tangentflow.solvers.types import Progress
from tangentflow.spectral.correlator import Target
from tangentflow.spectral.particles import SUFFICIENT
from tangentflow.spectral.plain import plain_probing
from tangentflow.spectral.weights import weights

KEYS = [f"neutron.{key}" for key in ("broadening", "accuracy", "temperature", "bond_dimension")]
DEFAULT_BROADENING = 0.15
"""Of the couplings' size. The time that this needs is short enough for a small bond dimension."""
LINES = ("momentum", "level")
_LINE_VARIABLES = ("line_energy", "line_energy_error", "amplitude", "line_weight_error")


def spins_of(model: Model) -> list[int]:
    """The sites of the cell that have a spin."""
    spins = [j for j, site in enumerate(model.sites) if "Sz" in site.operators]
    if not spins:
        raise StudyError("neutron", "neutrons see spins, and no site of this model has one")
    return spins


def on_site(model: Model, name: str, site: int) -> str:
    """The text for an operator on one site of the cell."""
    if model.width is None:
        return f"{name}[{site}]"
    return "{}[0, {}, {}]".format(name, *divmod(site, len(model.sites) // model.width))


def broadening_of(study: Settings) -> float:
    return study["neutron.broadening"] or DEFAULT_BROADENING * study.model.chain.scale


def read_structure_factor(data: xr.Dataset) -> StructureFactor:
    evolved = correlator.read_correlator(data) if "correlation" in data else None
    return StructureFactor(data["basis"].values, data["mean"].values, _read_lines(data), evolved)


def compute(job: Job) -> xr.Dataset:
    model, accuracy = job.model, job["neutron.accuracy"]
    texts = [on_site(model, name, j) for j in spins_of(model) for name in COMPONENTS]
    only_lines = job["neutron.method"] == "particles"
    gapless = "ground_state" in job.needs and bool(job.load("ground_state")["gapless"])
    has_lines = "band" in job.needs and not gapless and "skipped" not in job.load("band")
    if only_lines and not has_lines:
        raise StageError("The chain is gapless or too large for lines: use neutron.method: auto.")
    data = _lines(job, texts) if has_lines else xr.Dataset()
    lines, missed = _read_lines(data), float(data.get("missed", 1.0))
    if missed > SUFFICIENT * accuracy and not only_lines:
        target = Target(broadening_of(job), *(job[key] for key in KEYS[1:]))
        error = partial(lines.unresolved, width=target.broadening) if lines else None
        ignoring = ["neutron.broadening", "neutron.method", "tangent", "band"]
        data.update(
            correlator.correlator_dataset(correlator.solve(job, texts, target, ignoring, error))
        )
    else:
        state = ground_state_from(job.load("ground_state")).state
        means = [expectation_by_cell(state, model.operator(text)) for text in texts]
        data["mean"] = variable(("source", "cell"), means, "mean of each spin component")
        if missed > accuracy:
            job.warn(f"The lines miss up to {missed:.0%} of s(q), which neutron.method: auto adds.")
    basis = invariant_basis(model.sites, model.site_symmetries)
    data["basis"] = variable(("component", "source", "other_source"), basis, "what domains leave")
    sound = "ground_state" not in job.needs or bool(job.load("ground_state")["converged"])
    data["converged"] = variable((), sound and data.get("converged", True), "1 if all converged")
    return data


def _read_lines(data: xr.Dataset) -> SpinLines | None:
    if "amplitude" not in data:
        return None
    return SpinLines(*(data[name].values for name in _LINE_VARIABLES))


def _lines(job: Job, texts: list[str]) -> xr.Dataset:
    space, probes = read_space(job), [job.model.site_probe(text) for text in texts]
    probing = plain_probing(space, job.model, read_band(job, space), probes)

    def solve(window: list[float], progress: Progress) -> list[Record]:
        try:
            found = weights(probing, window, Aim.of(job.model.mpo.scale), progress, rest=False)
        except ArithmeticError as error:
            raise StageError(f"There is no structure factor, because {error}.") from None
        return [
            {
                "lines": np.vstack(
                    [w.energies, w.energy_errors, w.weight_errors.sum(0), w.amplitudes]
                ).T,
                "static": np.trace(w.static).real,
                "converged": np.array(w.converged),
            }
            for w in found
        ]

    momenta = zone(zone_points(float(job.load("ground_state")["correlation_length"])))
    records = job.map_windows(solve, momenta.tolist(), job.cache("lines", ["neutron"]))
    levels = max(1, *(len(record["lines"]) for record in records))
    table = np.full((len(momenta), levels, 3 + len(texts)), complex(np.nan))
    for row, record in zip(table, records, strict=True):
        row[: len(record["lines"])] = record["lines"]
    (energy, error, doubt), amplitudes = np.moveaxis(table[..., :3].real, -1, 0), table[..., 3:]
    static = np.array([record["static"] for record in records])
    missed = abs(static - np.nansum(abs(amplitudes) ** 2, axis=(1, 2))).max() / static.max()
    if not (converged := all(record["converged"] for record in records)):
        job.warn("Some sharp lines missed their tolerance. Tighten ground_state.tolerance.")
    variables = {
        "line_energy": variable(LINES, energy, "isolated level", 1),
        "line_energy_error": variable(LINES, error, "its error", 1),
        "amplitude": variable((*LINES, "source"), amplitudes, "⟨level|S(q)|Ψ⟩"),
        "line_weight_error": variable(LINES, doubt, "error of the level's summed weights"),
        "missed": variable((), missed, "most that the lines miss, over the largest s(q)"),
        "converged": variable((), converged, "1 if all lines converged"),
    }
    return xr.Dataset(variables, {"momentum": variable("momentum", momenta, "per model cell")})


def check(study: Settings) -> None:
    spins_of(study.model)
    if study["neutron.method"] == "particles" and "band" not in _needs(study):
        raise StudyError("neutron.method", "`particles` needs zero temperature and a small cell")
    try:
        if study["neutron.temperature"]:
            check_temperature(study["neutron.temperature"], study.model.chain)
    except ValueError as error:
        raise StudyError("neutron.temperature", str(error)) from None


def _needs(study: Settings) -> list[str]:
    if study["neutron.temperature"]:
        return []
    has_lines = study["neutron.method"] != "evolution" and study.model.is_joinable
    return ["ground_state", *["tangent", "band"] * has_lines]


def _cost(study: Settings) -> correlator.Cost:
    """SU(2) makes one window of a spin's three components."""
    components = 1 if study.model.site_symmetries.su2 else len(COMPONENTS)
    return correlator.cost_of(study, "neutron", components * len(spins_of(study.model)))


def _of_lines(study: Settings, estimate: Callable[[Settings], float]) -> float:
    return plain_cost(estimate)(study) if "band" in _needs(study) else 0


STAGE = Stage(
    compute,
    reads=["model", "neutron.method", "ground_state.filling", *KEYS],
    needs=_needs,
    check=check,
    tasks=lambda study: 4 * len(study.model.sites),
    memory=lambda study: (
        _cost(study).memory + _of_lines(study, partial(sweep_memory, solutions=800))
    ),
    seconds=lambda study: _cost(study).seconds + 10 * _of_lines(study, sweep_seconds),
    correlated=True,
    internal=True,
)
