"""The weights stage: all of S(q,ω) that the tangent space gives, before any broadening."""

from functools import partial

import numpy as np
import xarray as xr

from tangentflow.api.cache import Record
from tangentflow.api.errors import StageError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.stages import sectors
from tangentflow.api.stages.band import read_band
from tangentflow.api.stages.ground_state import ground_state_from
from tangentflow.api.stages.levels import report_limits
from tangentflow.api.stages.probes import READS, has_lines_only, particle_stages, probes_of
from tangentflow.api.stages.tangent import (
    AIM,
    aim_of,
    has_converged_ground,
    plain_cost,
    read_space,
    skipped,
    sweep_memory,
    sweep_seconds,
)
from tangentflow.api.variables import variable
from tangentflow.excitations.aim import Aim
from tangentflow.ground.native.solve import periodic_form
from tangentflow.models.operators import SiteProbe
from tangentflow.solvers.types import Array, Progress
from tangentflow.spectral.charged import charged_probing
from tangentflow.spectral.lines import Probing
from tangentflow.spectral.plain import plain_probing
from tangentflow.spectral.weights import Weights, probe_size, weights

WINDOW = 48
PAIRS = ("momentum", "operator", "other_operator")
POLES = ("momentum", "other_operator", "pole")


def compute(job: Job) -> xr.Dataset:
    named, momenta = probes_of(job), job["spectral.momenta"]
    plain = "tangent" in job.needs and "skipped" not in job.load("tangent")
    # A state that proves too large to block only once it is solved gets no more than its lines.
    whole = plain or ("tangent" not in job.needs and not has_lines_only(job))
    source = "tangent" if plain else "ground_state"
    gapless = job.load(source)["gapless"]
    if gapless and not whole:
        return skipped()
    aim, probes = aim_of(job, bool(gapless)), list(named.values())
    probing = _plain(job, probes) if plain else _charged(job, probes, aim)

    def solve(window: list[float], progress: Progress) -> list[Record]:
        try:
            return [*map(_record, weights(probing, window, aim, progress, whole))]
        except ArithmeticError as error:
            raise StageError(f"There is no spectral function, because {error}.") from None

    ascending, back = np.unique(momenta, return_inverse=True)
    cache = job.cache("weights", ignoring=["spectral.momenta"])
    records = job.map_windows(solve, ascending.tolist(), cache, WINDOW)

    def table(name: str, empty: float = 0) -> Array:
        rows = [records[n][name] for n in back]
        shape = len(rows), *rows[0].shape[:-1], max(r.shape[-1] for r in rows) or 1
        result = np.full(shape, empty, rows[0].dtype)
        for row, values in zip(result, rows, strict=True):
            row[..., : values.shape[-1]] = values
        return result

    converged = np.array([records[n]["converged"] for n in back])
    limits, errors = table("limit") * (not gapless), table("energy_error", np.nan)
    if not converged.all():
        job.warn(
            f"At {(~converged).sum()} momenta the isolated levels missed their tolerance, so their "
            "weights are rough. The chain may be gapless; otherwise tighten ground_state.tolerance."
        )
    converged &= report_limits(job, aim, limits, errors) & has_converged_ground(job, source)
    by_line, lines = ("momentum", "level"), ("operator", "momentum", "level")
    amplitudes, coarse = table("amplitude", np.nan).swapaxes(0, 1), (*POLES[:2], "coarse_pole")
    variables = {
        "energy": variable(by_line, table("energy", np.nan), "isolated level", 1),
        "energy_error": variable(by_line, errors, "its error", 1),
        "narrow_energy": variable(by_line, table("narrow_energy", np.nan), "before widening", 1),
        "embedded": variable(by_line, table("embedded"), "1 for a sharp mode above the edge"),
        "amplitude": variable(lines, amplitudes, "⟨level|O(q)|Ψ⟩"),
        "weight_error": variable(
            lines, table("weight_error", np.nan).swapaxes(0, 1), "of its square"
        ),
        "gapless": gapless.variable,
        "whole": variable((), whole, "0 if the tangent space was solved for its lines only"),
        "static": variable(PAIRS, table("static"), "connected ⟨O(q)† O′(q)⟩"),
        "poles": variable(POLES, table("poles"), "poles of the rest of the tangent space", 1),
        "pole_weights": variable((*PAIRS, "pole"), table("pole_weights"), "their weights"),
        "coarse_poles": variable(coarse, table("coarse_poles"), "poles from fewer steps", 1),
        "coarse_weights": variable(coarse, table("coarse_weights"), "their weights"),
        "size": variable(
            "operator", list(map(probe_size, probes)), "s(q) of uncorrelated hot sites"
        ),
        "converged": variable("momentum", converged, "1 where the tolerance was met"),
    }
    coordinates = {
        "operator": variable("operator", list(named), "name of the operator"),
        "momentum": variable("momentum", momenta, "momentum in radians per model cell"),
    }
    return xr.Dataset(variables, coordinates)


def _plain(job: Job, probes: list[SiteProbe]) -> Probing:
    space = read_space(job)
    return plain_probing(space, job.model, read_band(job, space), probes)


def _charged(job: Job, probes: list[SiteProbe], aim: Aim) -> Probing:
    ground = ground_state_from(job.load("ground_state"))
    symmetric = job["ground_state.symmetry"] != ["none"]
    phases = sectors.phases_of(job, *periodic_form(ground, job.model, symmetric))
    return charged_probing(phases, probes, partial(sectors.surveyed, job, phases, aim))


def _record(found: Weights) -> Record:
    used, coarse = (measure.weights.any(axis=(0, 1)) for measure in (found.rest, found.coarse))
    return {
        "energy": found.energies,
        "energy_error": found.energy_errors,
        "narrow_energy": found.narrow_energies,
        "embedded": found.embedded,
        "limit": found.limits,
        "amplitude": found.amplitudes,
        "weight_error": found.weight_errors,
        "static": found.static,
        "poles": found.rest.poles[:, used],
        "pole_weights": found.rest.weights[..., used],
        "coarse_poles": found.coarse.poles[:, coarse],
        "coarse_weights": np.einsum("iin->in", found.coarse.weights[..., coarse]).real,
        "converged": np.array(found.converged),
    }


def check(study: Settings) -> None:
    probes_of(study)


def _on_sites(study: Settings) -> bool:
    """The pairs' bound states are matched with the lines, so both must have one ansatz."""
    if "continuum" in particle_stages(study):
        return False
    return has_lines_only(study) or not study.model.is_joinable or sectors.gains_from_charges(study)


def _reads(study: Settings) -> list[str]:
    route = ["spectral.method", "spectral.particles", "spectral.temperature", "ground_state.cell"]
    return [*READS, *AIM, *sectors.READS, *route * _on_sites(study), "spectral.momenta"]


def _memory(study: Settings) -> float:
    if _on_sites(study):
        return 2 * sectors.site_memory(study)
    return plain_cost(partial(sweep_memory, solutions=400))(study)


def _seconds(study: Settings) -> float:
    lines = sectors.site_seconds(study) if _on_sites(study) else plain_cost(sweep_seconds)(study)
    combs = len(study["spectral.momenta"]) * len(probes_of(study)) * (not has_lines_only(study))
    return lines * (1 + combs / 12)


STAGE = Stage(
    compute,
    reads=_reads,
    needs=lambda study: ["ground_state", *([] if _on_sites(study) else ["tangent", "band"])],
    check=check,
    tasks=lambda study: max(1, len(study["spectral.momenta"]) // 4),
    memory=_memory,
    seconds=_seconds,
    correlated=True,
    internal=True,
)
