"""The edge stage: a quick look at the whole zone, which tells where the continua begin."""

from dataclasses import replace

import xarray as xr

from tangentflow.api.job import Job
from tangentflow.api.stage import Stage
from tangentflow.api.stages.band import band_dataset
from tangentflow.api.stages.levels import NOT_THE_GROUND_STATE
from tangentflow.api.stages.tangent import (
    AIM,
    aim_of,
    plain_cost,
    read_space,
    skipped,
    sweep_memory,
    sweep_seconds,
)
from tangentflow.excitations.band import survey
from tangentflow.excitations.levels import NEGATIVE
from tangentflow.excitations.particles import within
from tangentflow.excitations.wide_band import with_wide_edges


def compute(job: Job) -> xr.Dataset:
    if "skipped" in job.load("tangent"):
        return skipped()
    space, aim = read_space(job), aim_of(job)
    found = survey(space, job.model, within(job.progress, 0, 0.8))
    lowest = found.particles.levels.energies[:, 0].min()
    if lowest < -NEGATIVE * space.preconditioner.scale:
        job.warn(
            f"Somewhere in the zone a level has the negative energy {lowest:.3g}, so the continuum "
            f"has no lower edge. {NOT_THE_GROUND_STATE}"
        )
        aim = replace(aim, widens=False)
    # A gapless chain orders weakly at any bond dimension, and has a note of its own.
    if found.unstable and not job.load("tangent")["gapless"]:
        job.warn(
            f"The state breaks a symmetry ({found.unstable[0]}), but a pair of kinks lowers its "
            "energy, so the true ground state keeps it. Such kinks are left out of the continuum. "
            "Raise ground_state.bond_dimension."
        )
    if not found.particles.levels.converged.all():
        job.warn(
            "The lowest levels did not converge across the zone, so the continuum's edge may lie "
            "too high. The chain may be gapless; otherwise tighten ground_state.tolerance."
        )
    return band_dataset(with_wide_edges(space, job.model, found, aim, within(job.progress, 0.8, 1)))


STAGE = Stage(
    compute,
    reads=["model", *AIM],
    needs=["tangent"],
    memory=plain_cost(lambda study: sweep_memory(study, 200)),
    seconds=plain_cost(sweep_seconds),
    correlated=True,
    internal=True,
)
