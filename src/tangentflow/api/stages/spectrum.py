"""The spectrum stage: the lowest levels at the user's momenta, with their labels and errors."""

from dataclasses import replace

import numpy as np
import xarray as xr

from tangentflow.api.cache import Record
from tangentflow.api.errors import StageError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.stages import levels
from tangentflow.api.stages.ground_state import ground_state_from
from tangentflow.api.stages.sector import NO_LEVEL, block_of, check_sector, chosen_sector
from tangentflow.api.stages.sectors import (
    READS,
    by_sectors,
    sector_search,
    site_memory,
    site_seconds,
)
from tangentflow.api.stages.tangent import (
    has_converged_ground,
    plain_cost,
    sweep_seconds,
    tensor_dimension,
)
from tangentflow.api.variables import variable
from tangentflow.excitations.table import EmptySectorError, LevelTable
from tangentflow.excitations.tangent import sweep_bytes
from tangentflow.solvers.types import Progress

GRIDS = ["spectrum.momenta", "spectral.momenta"]


def momenta_of(study: Settings) -> list[float]:
    return study["spectrum.momenta"] or study["spectral.momenta"]


def _window(study: Settings, size: int) -> int:
    """The most momenta that a rank solves before it stores them; more take more memory."""
    if study["spectrum.variance"]:
        return 32
    return int(np.clip(2**25 / (size * study["spectrum.levels"]), 32, 1024))


def compute(job: Job) -> xr.Dataset:
    ground, momenta = ground_state_from(job.load("ground_state")), np.array(momenta_of(job))
    gapless, plain = ground.gapless, "tangent" in job.needs and "skipped" not in job.load("tangent")
    search = chosen_sector(job) if plain else sector_search(job, ground)

    def solve(window: list[float], progress: Progress) -> list[Record]:
        try:
            table = search.table(np.array(window), job["spectrum.levels"], progress)
        except EmptySectorError:
            raise StageError(NO_LEVEL.format(job["spectrum.charges"])) from None
        return levels.records_of(table)

    ascending, back = np.unique(momenta, return_inverse=True)
    cache = job.cache("levels", GRIDS)
    records = job.map_windows(solve, ascending.tolist(), cache, _window(job, search.size))
    table = LevelTable(**{name: np.array([records[n][name] for n in back]) for name in records[0]})
    if gapless:
        errors = table.energy_error + abs(search.gap)
        table = replace(table, energy_error=errors, limit=0 * table.limit)
    levels.report(job, table, momenta, search.tolerance, gapless)
    accurate = levels.report_limits(job, search.aim, table.limit, table.energy_error)
    table = replace(
        table, converged=table.converged & accurate & has_converged_ground(job, "ground_state")
    )
    data = levels.dataset(table, momenta, search.orders)
    data["gapless"] = variable((), gapless, "1 if the gap is an artefact of the bond dimension")
    return data.assign_attrs(sector=job["spectrum.sector"], state_cell=search.period)


def _memory(study: Settings) -> float:
    window = _window(study, tensor_dimension(study) * study.bond_dimension**2)
    solutions = (min(len(momenta_of(study)), window) + 100) * study["spectrum.levels"]
    D, d = study.bond_dimension, tensor_dimension(study)
    columns = D * float(d) ** (block_of(study) - 1)
    return sweep_bytes(study.model.mpo, D, d, columns, solutions, study["spectrum.variance"])


def _seconds(study: Settings) -> float:
    columns = tensor_dimension(study) ** (block_of(study) - 1)
    return sweep_seconds(study) * columns * (1 + study["spectrum.levels"]) / 3


STAGE = Stage(
    compute,
    reads=lambda study: [
        "model",
        "spectrum",
        *READS,
        *([] if study["spectrum.momenta"] else GRIDS[1:]),
    ],
    needs=lambda study: ["ground_state", *([] if by_sectors(study) else ["tangent", "edge"])],
    check=check_sector,
    tasks=lambda study: max(1, len(momenta_of(study)) // 8),
    memory=lambda study: site_memory(study) if by_sectors(study) else plain_cost(_memory)(study),
    correlated=True,
    costly=lambda study: "spectrum.block" if block_of(study) > 1 else None,
    seconds=lambda study: site_seconds(study) if by_sectors(study) else plain_cost(_seconds)(study),
)
