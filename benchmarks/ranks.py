"""A sweep and a scan on many ranks, modelled from costs that are measured on a few."""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import nnls

from benchmarks.clock import timed
from benchmarks.command import grid, run_study, scratch
from benchmarks.instrument import Trace, duration, planned, traced
from benchmarks.release import JOBS
from benchmarks.rows import Row, Rows, seconds
from tangentflow.api.job import dealt
from tangentflow.figures.render import render
from tangentflow.run.merging import merge_scan

RANKS = (1, 16, 128, 1000)
FITTED, CHECKED = (2, 8), 16
MOMENTA, POINTS = 8000, 1000
SPIN_ONE = {"sites": "spin 1", "parameters": {"D": 0}, "terms": "S[0]@S[1] + D*Sz[0]**2"}

Parts = dict[str, float]


def many_ranks(quick: bool) -> Rows:
    levels = {"momenta": grid(0, "pi", 128 if quick else 1024)}
    yield _sweep("spectrum", levels, 4 if quick else 32)
    pairs = {"relative_momenta": grid("0.88*pi", "0.98*pi", 4), "tolerance": 1e-2}
    pairs["total_momenta"] = grid(0, "0.25*pi", 64)
    yield _sweep("scattering", pairs, 4 if quick else 12)
    yield _scan(4 if quick else 32, 2 if quick else 4)


def _sweep(stage: str, section: dict[str, Any], D: int) -> Row:
    """A piece of `n` momenta costs `a + b n`, and the hardest one more. All ranks join them."""
    study = {"model": SPIN_ONE, "ground_state": {"bond_dimension": D}, stage: section}
    with scratch() as output:
        folder, plan = planned(study, output / "first")
        earlier = sum(duration(traced(folder, step.name)) for step in plan.steps[:-1])
        runs = {n: traced(_copied(folder, output / str(n)), stage, n) for n in (*FITTED, CHECKED)}
    sizes, costs = np.transpose([w for n in FITTED for trace in runs[n] for w in trace.windows])
    a, b = nnls(np.transpose([sizes**0, sizes]), costs)[0]
    hardest = max(cost - a - b * n for trace in runs[FITTED[-1]] for n, cost in trace.windows)
    first = runs[FITTED[0]][0]
    joining = sum(first.spans[-2:])  # The last meeting gathers the warnings.
    count = sum(n for trace in runs[CHECKED] for n, _ in trace.windows)

    def pieces(ranks: int, momenta: int) -> list[list[int]]:
        return [[*map(len, own)] for own in dealt(list(range(momenta)), ranks, first.longest)]

    def parts(ranks: int, momenta: int = MOMENTA) -> Parts:
        own = pieces(min(ranks, plan.step(stage).tasks * momenta // count), momenta)
        return {
            "the stages before it": earlier,
            "starting": sum(first.spans[:-2]) - sum(cost for _, cost in first.windows),
            "solving": max(sum(a + b * n for n in lengths) for lengths in own),
            "the hardest momenta": hardest,
            "joining": joining * momenta / count,
        }

    _check_counts(runs[CHECKED], pieces(CHECKED, count), count)
    share = (sum(parts(CHECKED, count).values()) - earlier) / duration(runs[CHECKED])
    check = f"{share:.0%} of the time on {CHECKED} ranks"
    return _row(f"`{stage}` at {MOMENTA} momenta, D = {D}", parts, check)


def _check_counts(traces: list[Trace], expected: list[list[int]], count: int) -> None:
    """Each rank got the pieces that the model gives it, and received each record once."""
    if [[n for n, _ in trace.windows] for trace in traces] != expected:
        raise AssertionError(f"the ranks' pieces are not {expected}")
    if {trace.received for trace in traces} != {count}:
        raise AssertionError(f"a rank did not receive {count} records")


def _scan(D: int, count: int) -> Row:
    """Every point has one rank. Snakemake starts its jobs, and a last one joins all points."""
    study = {"model": SPIN_ONE, "ground_state": {"bond_dimension": D}}
    study |= {"spectrum": {"momenta": grid(0, "pi", 33)}, "scan": {"D": grid(0.1, 0.3, count)}}
    with scratch() as output:
        folder, plan = planned(study, output / "points")
        *points, _ = plan.walk(folder)
        traces = [traced(place, step.name) for place, part in points for step in part.steps]
        point = sum(map(duration, traces)) / count
        joining = timed(lambda: merge_scan(plan, folder))[0] / count
        drawing = [timed(partial(render, place))[0] for place, _ in points][-1]
        cheap = [JOBS["scan"].study | {"scan": {"g": grid(2, 4, n * count)}} for n in (2, 16)]
        few, many = (run_study(x, output / str(n), 2).driving for n, x in enumerate(cheap))
    # Each cheap point is two jobs, and one of these has a job more than its stages, for its page.
    driving = (many - few) / (2 * 14 * count) * (len(traces) / count + 1)

    def parts(ranks: int) -> Parts:
        busiest = {"solving": (point + drawing) / ranks, "Snakemake": driving}
        name = max(busiest, key=busiest.__getitem__)
        return {name: POINTS * busiest[name], "joining": POINTS * joining}

    check = f"{len(traces) // count + 1} jobs a point"
    return _row(f"a scan of {POINTS} spectra, D = {D}", parts, check)


def _row(job: str, parts: Callable[[int], Parts], check: str) -> Row:
    last = parts(RANKS[-1])
    times = {f"{n} rank{'s' * (n > 1)}": seconds(sum(parts(n).values())) for n in RANKS}
    limit = max(last, key=last.__getitem__)
    cells = {"job": job, **times, "limit": f"{limit}, {seconds(last[limit])}", "check": check}
    return Row("ranks", cells, dict(last))


def _copied(folder: Path, target: Path) -> Path:
    return shutil.copytree(folder.parent, target, symlinks=True) / folder.name
