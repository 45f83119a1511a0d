"""A stage on two ranks against one, through the command line."""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.command import grid, run_study, scratch
from benchmarks.experiment import dispersion_study
from benchmarks.rows import Rows, job_row, seconds, small
from tangentflow.run import store

SPIN_ONE = {"sites": "spin 1", "terms": "S[0] @ S[1]"}


class Job(NamedTuple):
    """The `primer` changes the stage's section, so that its run makes only the earlier stages."""

    title: str
    study: dict[str, Any]
    section: str
    primer: dict[str, Any]
    variable: str
    tolerance: float


def two_ranks(stage: str, quick: bool) -> Rows:
    """Each count of ranks runs twice, in an order that cancels a drift in the machine's speed."""
    times, values = [0.0, 0.0], []
    with scratch() as output:
        job = JOBS[stage](output, quick)
        run_study(
            job.study | {job.section: job.study[job.section] | job.primer}, output / "primer", 2
        )
        for turn, cores in enumerate((1, 2, 2, 1)):
            copy = shutil.copytree(output / "primer", output / str(turn))
            store.forget(copy / "study", stage)
            data = run_study(job.study, copy, cores).data(stage)
            if data.attrs["ranks"] != cores:
                raise RuntimeError(f"the stage ran on {data.attrs['ranks']} ranks, not {cores}")
            times[cores - 1] += float(data.attrs["seconds"]) / 2
            values.append(data[job.variable].where(data.get("isolated", 1) == 1).values)
    apart, gain = float(np.nanmax(abs(values[0] - values[1]))), times[0] / times[1]
    yield job_row(
        f"{job.title}, two ranks against one",
        f"{gain:.2f}× ({seconds(times[1])} against {seconds(times[0])})",
        f"`{job.variable}` differs by {small(apart)}",
        apart < job.tolerance,
        one=times[0],
        two=times[1],
    )


def _spectrum(_: Path, quick: bool) -> Job:
    D, count = (4, 16) if quick else (32, 129)
    section = {"momenta": grid(0, "pi", count), "tolerance": 1e-6}
    study = {"model": SPIN_ONE, "ground_state": {"bond_dimension": D}, "spectrum": section}
    title = f"levels at {count} momenta, D = {D}"
    return Job(title, study, "spectrum", {"momenta": [0.1234]}, "energy", 2e-6)


def _scattering(_: Path, quick: bool) -> Job:
    D, count = (4, 8) if quick else (12, 48)
    section = {"relative_momenta": grid("0.88*pi", "0.98*pi", 4), "tolerance": 1e-2}
    section["total_momenta"] = grid(0, "0.25*pi", count)
    study = {"model": SPIN_ONE, "ground_state": {"bond_dimension": D}, "scattering": section}
    title = f"S matrices at {count} total momenta, D = {D}"
    return Job(title, study, "scattering", {"total_momenta": [0.1234]}, "eigenphase", 2e-2)


def _correlator(_: Path, quick: bool) -> Job:
    time = 2 if quick else 36
    section = {"method": "evolution", "time": time}
    study = {"model": SPIN_ONE | {"sites": "spin 1/2"}, "spectral": section}
    primer = {"time": 0.1, "bond_dimension": 6}
    return Job(f"spin-1/2 windows to t = {time}", study, "spectral", primer, "correlation", 1e-6)


def _fit(folder: Path, quick: bool) -> Job:
    study = dispersion_study(folder / "data", quick)
    return Job("that dispersion's fit", study, "fit", {"max_steps": 1}, "value", 1e-4)


JOBS = {"spectrum": _spectrum, "scattering": _scattering, "correlator": _correlator, "fit": _fit}
