"""The cores, memory and time that a stage is given."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import psutil

from tangentflow.run.header import read_header
from tangentflow.run.plan import Step

INTERPRETER_BYTES = 3e8
"""Python with NumPy, SciPy, xarray and MPI loaded."""
JOB_BYTES = 5e8
"""That, with the Snakemake that runs a cluster's job."""
LEAST_MINUTES = 2
USUAL_LENGTH, MOST_SLOWING = 6, 12
"""The correlation length that the stages' estimates assume, and the largest factor for more."""
BOND_DIMENSION_PER_THREAD = 64
"""Smaller matrix products only slow down with more threads."""


_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class Share(NamedTuple):
    ranks: int
    threads: int
    """For each rank."""


def available_cores() -> int:
    """Those of this machine, or of the container or SLURM job that this process is in."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    limits.append(_slurm("CPUS_ON_NODE"))
    for group in _groups("cpu"):
        quota = _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            limits.append(math.ceil(quota[0] / quota[1]))
    return min(filter(None, limits), default=1)


def memory_limit(on_cluster: bool) -> float:
    """The bytes of this machine, container or job, which say nothing about a cluster's nodes."""
    return math.inf if on_cluster else _own_memory()


def _own_memory() -> float:
    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")
    limits = [psutil.virtual_memory().total, megabytes * 2**20]
    for group in _groups("memory"):
        limits += _numbers(group, "memory.max", "memory.limit_in_bytes")
    return min(filter(None, limits))


def _slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _groups(controller: str) -> Iterator[Path]:
    """This process's control group and those above it, each of which may set a limit."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_CGROUPS / controllers / group for group in [own, *own.parents])


def _numbers(group: Path, *files: str) -> list[int]:
    """No limit is written `max` or `-1`."""
    words = []
    for name in files:
        with suppress(OSError):
            words += (group / name).read_text().split()
    return [int(word) for word in words if word.isdecimal()]


def rank_memory(step: Step) -> float:
    return INTERPRETER_BYTES + step.memory


def share_of(step: Step, bond_dimension: int, cores: int, memory: float) -> Share:
    """Ranks first, as many as have work and fit in memory; threads take the cores left over."""
    ranks = max(1, int(min(step.tasks, cores, memory / rank_memory(step))))
    return Share(ranks, max(1, min(cores // ranks, bond_dimension // BOND_DIMENSION_PER_THREAD)))


def cores_for_each(cores: int, points: int) -> int:
    """A scan's points side by side use cores better than ranks do."""
    return max(1, cores // max(1, points))


def informed(step: Step, folder: Path) -> Step:
    """With what the ground state tells of its costs, once there is one."""
    header = read_header(folder / "ground_state.nc") if step.correlated else None
    factor = min(max(header.correlation_length / USUAL_LENGTH, 1), MOST_SLOWING) if header else 1
    return replace(step, seconds=factor * step.seconds, memory=math.sqrt(factor) * step.memory)


def megabytes_to_ask(step: Step, attempt: int = 1) -> int:
    """For each rank. A cluster kills a job that passes its limit, and estimates are rough."""
    return math.ceil(2 ** (attempt - 1) * (2 * step.memory + JOB_BYTES) / 1e6)


def minutes_to_ask(step: Step, ranks: int, attempt: int = 1) -> int:
    """At most a day, which most queues allow: a job that runs out resumes from its checkpoints."""
    minutes = max(math.ceil(1 + 2.5 * step.seconds / 60 / math.sqrt(ranks)), LEAST_MINUTES)
    return min(5 ** (attempt - 1) * minutes, 24 * 60)
