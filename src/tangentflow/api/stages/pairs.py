"""The pairs stage: the matrix elements that all ranks and all two-particle stages share."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from tangentflow.api.errors import StageError
from tangentflow.api.job import Job
from tangentflow.api.settings import Settings
from tangentflow.api.stage import Stage
from tangentflow.api.stages.band import read_band
from tangentflow.api.stages.tangent import has_converged_ground, read_space
from tangentflow.api.variables import variable
from tangentflow.scattering.particles import Particles
from tangentflow.scattering.resolution import MEMORY, Refinement
from tangentflow.solvers.types import Array

READS = ["model", "scattering.tolerance", "scattering.sector"]
NEEDS = ["tangent", "band", "pairs"]
TOO_WIDE, WIDE = 0.1, 0.01
"""With such relative errors of the particles' own energies, their pairs mean nothing, or little."""
SKIPPED = [
    "The chain looks gapless, or its gap is too small for this bond dimension, so it has no pairs "
    "of particles to solve. If there is a gap, raise ground_state.bond_dimension.",
    "No particle has its band's minimum below the continuum, so nothing scatters. The chain may be "
    "gapless, or the state may not be its ground state.",
    "The particles are much wider than one tensor, which the pair basis cannot hold, so their "
    "pairs are not solved.",
]


def compute(job: Job) -> xr.Dataset:
    particles = None if job.load("tangent")["gapless"] else _particles(job)
    if particles is None or not all(particles.families) or particles.error > TOO_WIDE:
        cause = 0 if particles is None else 2 if all(particles.families) else 1
        return xr.Dataset({"skipped": variable((), cause, "why the pairs are not solved")})
    job.progress(0, "the pair's matrix elements")
    record = Refinement(particles, job["scattering.tolerance"]).record()
    return xr.Dataset(
        {
            name: variable(
                [f"{name}_{n}" for n in range(x.ndim)], x, "part of the pair's matrix elements"
            )
            for name, x in record.items()
        }
    )


def read_refinement(job: Job) -> Refinement | None:
    """The pair problem, for a stage that needs `pairs`; None if it was skipped."""
    if "skipped" in (data := job.load("pairs")):
        return None
    stored = {str(name): np.array(x.values, order="C", copy=None) for name, x in data.items()}
    return Refinement(_particles(job), job["scattering.tolerance"], stored)


def why_skipped(job: Job) -> str:
    return SKIPPED[int(job.load("pairs")["skipped"])]


def _particles(job: Job) -> Particles:
    space, sector = read_space(job), job["scattering.sector"]
    band = read_band(job, space)
    try:
        return Particles.of(space, job.model, band, sector)
    except ValueError as error:
        raise StageError(f"scattering.sector is {sector}, but {error}.") from None


def is_sound(job: Job, refinement: Refinement | None) -> bool:
    """Whether a two-particle result on this ground state can count as converged; warns if not."""
    if refinement is None:
        return False
    if (error := refinement.particles.error) > max(WIDE, refinement.tolerance):
        job.warn(
            f"The pair basis holds each particle on one tensor, which puts its energy off by "
            f"{error:.0%}, and the two-particle results are no better than that. A larger "
            "ground_state.bond_dimension helps, if the state makes use of it."
        )
    return has_converged_ground(job)


def pair_memory(study: Settings) -> float:
    local = (study.model.d - 1) * study.bond_dimension**2
    return min(2 * MEMORY, (2e5 if study.model.site_symmetries.su2 else 6e5) * local) + 8 * local**2


def pair_seconds(study: Settings, momenta: int) -> float:
    """SU(2) leaves one state of each multiplet to solve."""
    factor = 1 if study.model.site_symmetries.su2 else 7
    return factor * (0.2 * momenta + 3e-5 * study.model.d * study.bond_dimension**3)


def padded(rows: Sequence[Array]) -> Array:
    """Arrays of unlike shapes stacked, with NaN in the unused slots and no axis left empty."""
    shapes = {row.shape for row in rows}
    if len(shapes) == 1 and rows[0].size:
        return np.array(rows)
    shape = np.maximum(np.max(list(shapes), axis=0), 1)
    empty = complex(np.nan, np.nan) if any(map(np.iscomplexobj, rows)) else np.nan
    table = np.full((len(rows), *shape), empty)
    for slot, row in zip(table, rows, strict=True):
        slot[tuple(map(slice, row.shape))] = row
    return table


STAGE = Stage(
    compute,
    reads=READS,
    needs=NEEDS[:-1],
    memory=pair_memory,
    seconds=lambda study: pair_seconds(study, 2),
    internal=True,
)
