"""Whole studies, through the command line."""

import shutil
from typing import Any

import numpy as np

from benchmarks.command import grid, run_study, scratch
from benchmarks.rows import Row, Rows, job_row, seconds, small


def scattering_ranks(quick: bool) -> Rows:
    D, count = (4, 8) if quick else (12, 48)
    section = {"relative_momenta": grid("0.88*pi", "0.98*pi", 4), "tolerance": 1e-2}
    momenta = {"total_momenta": grid(0, "0.25*pi", count)}
    job = f"scattering stage, {count} total momenta of 4 energies, D = {D}"
    yield _two_ranks(job, D, "scattering", section, momenta, "eigenphase")


def spectrum_ranks(quick: bool) -> Rows:
    D, count = (4, 16) if quick else (32, 129)
    momenta = {"momenta": grid(0, "pi", count)}
    job = f"spectrum stage, {count} momenta in [0, π], D = {D}"
    yield _two_ranks(job, D, "spectrum", {"tolerance": 1e-6}, momenta, "energy")


def _two_ranks(
    job: str,
    D: int,
    stage: str,
    section: dict[str, Any],
    momenta: dict[str, Any],
    variable: str,
) -> Row:
    """A run at one momentum off the grid makes the earlier stages, and all runs start from it.

    Each count of ranks runs twice, in an order that cancels a drift in the machine's speed.
    """
    times, values = [0.0, 0.0], []
    with scratch() as output:
        primer = _spin_one(D, **{stage: section | {key: [0.1234] for key in momenta}})
        run_study(primer, output / "primer", cores=2)
        for turn, cores in enumerate((1, 2, 2, 1)):
            copy = shutil.copytree(output / "primer", output / str(turn))
            data = run_study(_spin_one(D, **{stage: section | momenta}), copy, cores).data(stage)
            if data.attrs["ranks"] != cores:
                raise RuntimeError(f"the stage ran on {data.attrs['ranks']} ranks, not {cores}")
            times[cores - 1] += float(data.attrs["seconds"]) / 2
            values.append(data[variable].where(data["isolated"] == 1).values)
    apart, gain = float(np.nanmax(abs(values[0] - values[1]))), times[0] / times[1]
    return job_row(
        f"{job}, two ranks against one",
        f"{gain:.2f}× ({seconds(times[1])} against {seconds(times[0])})",
        f"`{variable}` differs by {small(apart)}",
        apart < 2 * section["tolerance"],
        one=times[0],
        two=times[1],
    )


def _spin_one(D: int, **sections: Any) -> dict[str, Any]:
    model = {"sites": ["spin 1"], "terms": ["S[0] @ S[1]"]}
    return {"model": model, "ground_state": {"bond_dimension": D}, **sections}
