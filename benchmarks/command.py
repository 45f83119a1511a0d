"""`tangentflow run` as a user types it, with its wall time and memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import xarray as xr
import yaml

from benchmarks.rows import Row, gigabytes, job_row, seconds
from tangentflow.run.datasets import load

SAMPLING_SECONDS = 0.2


class Checkout(NamedTuple):
    root: Path
    module: str
    """The one that holds the command's `main`."""

    @property
    def environment(self) -> dict[str, str]:
        return os.environ | {"PYTHONPATH": str(self.root / "src")}


HERE = Checkout(Path(__file__).parents[1], "tangentflow.run.cli")


class Run(NamedTuple):
    folder: Path
    seconds: float
    memory: int
    """The most resident bytes, summed over all of its processes."""
    driving: float
    """The processor seconds of the command, Snakemake and the server, without their jobs."""

    def row(self, job: str, check: str, accurate: bool) -> Row:
        measured = f"{seconds(self.seconds)}, {gigabytes(self.memory)}"
        return job_row(job, measured, check, accurate, time=self.seconds, memory=self.memory)

    def data(self, stage: str) -> xr.Dataset:
        return load(self.folder / f"{stage}.nc")


def run_study(study: dict[str, Any], output: Path, cores: int, checkout: Checkout = HERE) -> Run:
    """The results go to `output/study`, and the command may use only `cores` of the machine's."""
    output.mkdir(exist_ok=True)
    path = output / "study.yaml"
    path.write_text(yaml.safe_dump(study), encoding="utf-8")
    program = f"import sys; from {checkout.module} import main; sys.exit(main())"
    words = [sys.executable, "-P", "-c", program, "run", path.name, "-o", ".", "-c", str(cores)]
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            words,
            cwd=output,
            env=checkout.environment,
            stdout=log,
            stderr=log,
            preexec_fn=lambda: _confine(cores),
        )
        memory, driving = _watch(process)
        spent = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"tangentflow ended with status {process.returncode}:\n{log.read()}")
    return Run(output / path.stem, spent, memory, driving)


def grid(first: float | str, last: float | str, points: int) -> dict[str, Any]:
    return {"from": first, "to": last, "points": points}


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(
        prefix="tangentflow-bench-", ignore_cleanup_errors=True
    ) as name:
        yield Path(name)


def _confine(cores: int) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])


def _watch(process: subprocess.Popen[bytes]) -> tuple[int, float]:
    peak, drivers = 0, {}
    while process.poll() is None:
        total = 0
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                total += child.memory_info().rss
                if process.pid in (child.pid, child.ppid()):
                    drivers[child.pid] = sum(child.cpu_times()[:2])
        peak = max(peak, total)
        with suppress(subprocess.TimeoutExpired):
            process.wait(SAMPLING_SECONDS)
    return peak, sum(drivers.values())
