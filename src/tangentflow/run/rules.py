"""What the rules in workflow/rules/ ask about a job, each as a function of its wildcards."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from tangentflow.api.settings import Tree, flattened
from tangentflow.run import resources
from tangentflow.run.freshness import input_files
from tangentflow.run.jobs import Jobs
from tangentflow.run.keys import digest
from tangentflow.run.launch import job_command
from tangentflow.run.plan import Plan, Step
from tangentflow.run.resources import Share

_RESOURCES = ["mem_mb", "mem_mb_per_cpu", "runtime", "tasks", "cpus_per_task", "mpi"]
JOINING = 0.5
"""Seconds for each point of a scan."""


class FolderRule:
    """A job on a whole folder. As it stands, it runs on the machine that Snakemake runs on."""

    def __init__(self, jobs: Jobs, name: str) -> None:
        self._jobs, self._name = jobs, name

    def results(self, wildcards: Any) -> list[str]:
        self._jobs.begin()
        folder, plan = self._jobs.part(wildcards.folder)
        return [
            f"{wildcards.folder}/{path.name}" if path.parent == folder else self._jobs.path(path)
            for path in input_files(plan, folder, self._name)
        ]

    def key(self, wildcards: Any) -> str:
        plan = self._jobs.part(wildcards.folder)[1]
        return digest([plan.name, flattened(plan.settings.tree)])

    def threads(self, wildcards: Any) -> int:
        """Datasets are drawn side by side, but not on a cluster's login node."""
        plan = self._jobs.part(wildcards.folder)[1]
        drawn = sum(not step.internal for step in plan.steps)
        return 1 if self._jobs.on_cluster else max(1, min(drawn, self._jobs.cores_for_one))

    def command(self, wildcards: Any, threads: int, resources: Any) -> list[str]:
        """Snakemake leaves a parameter that takes these arguments out of its rerun triggers."""
        folder = self._jobs.part(wildcards.folder)[0]
        return job_command(folder, self._name, self._jobs.site(False), Share(threads, 1))


class StageRule(FolderRule):
    """The job that computes one dataset."""

    def __init__(self, jobs: Jobs, name: str) -> None:
        super().__init__(jobs, name)
        self.resources = {resource: self._resource(resource) for resource in _RESOURCES}

    def inputs(self, *names: str) -> Callable[[Any], list[str]]:
        """Those of these datasets that the stage loads, which may depend on the study."""

        def needed(wildcards: Any) -> list[str]:
            needs = {f"{need}.nc" for need in self._step(wildcards)[2].needs}
            if unlisted := sorted(needs - set(names)):
                logger.warning(f"workflow/rules/{self._name}.smk should also list {unlisted}")
            return self.results(wildcards)

        return needed

    def settings(self, wildcards: Any) -> Tree:
        """Those that the stage reads, by dotted key."""
        return dict(sorted(flattened(self._step(wildcards)[2].settings).items()))

    def key(self, wildcards: Any) -> str:
        """A hash of those settings and of the code that the stage runs."""
        _, plan, step = self._step(wildcards)
        return digest([flattened(step.settings), step.source, plan.energy_unit])

    def threads(self, wildcards: Any) -> int:
        share = self._share(wildcards)
        return share.threads if self._jobs.on_cluster else share.ranks * share.threads

    def command(self, wildcards: Any, threads: int, resources: Any) -> list[str]:
        """It follows what the job was given, so `--set-threads` and `--set-resources` work."""
        on_cluster = self._jobs.on_cluster
        if on_cluster:
            share = Share(int(resources.tasks), max(1, int(resources.cpus_per_task)))
        else:
            share = self._share(wildcards, threads)
        folder = self._step(wildcards)[0]
        return job_command(folder, self._name, self._jobs.site(on_cluster), share)

    def _step(self, wildcards: Any) -> tuple[Path, Plan, Step]:
        folder, plan = self._jobs.part(wildcards.folder)
        if all(step.name != self._name for step in plan.steps):
            raise ValueError(f"the study in {folder} has no stage {self._name} of its own")
        return folder, plan, plan.step(self._name)

    def _share(self, wildcards: Any, cores: int | None = None) -> Share:
        _, plan, step = self._step(wildcards)
        cores = cores or self._jobs.cores_for_one
        return resources.share_of(step, plan.settings[step.bond_key], cores, self._jobs.memory)

    def _resource(self, name: str) -> Callable[..., Any]:
        def amount(wildcards: Any, attempt: int) -> Any:
            (folder, _, step), share = self._step(wildcards), self._share(wildcards)
            if not self._jobs.on_cluster:
                needed = min(share.ranks * resources.rank_memory(step), self._jobs.memory)
                return math.floor(needed / 1e6) if name == "mem_mb" else None
            # Under --retries, a job that ran out of time or memory must not do so again.
            step = resources.informed(step, folder)
            megabytes = resources.megabytes_to_ask(step, attempt)
            return {
                "mem_mb": megabytes * share.ranks,
                "mem_mb_per_cpu": math.ceil(megabytes / share.threads),
                "runtime": resources.minutes_to_ask(step, share.ranks, attempt),
                "tasks": share.ranks,
                "cpus_per_task": share.threads,
                "mpi": self._jobs.site(on_cluster=True).launcher if share.ranks > 1 else None,
            }[name]

        return amount


class ScanRule(StageRule):
    """Joining a scan may solve a point again from its neighbour's state, so it asks for as much."""

    key = FolderRule.key

    def _step(self, wildcards: Any) -> tuple[Path, Plan, Step]:
        folder, plan = self._jobs.part(wildcards.folder)
        point = max(plan.points, key=lambda point: max(step.memory for step in point.steps))
        largest = max(point.steps, key=lambda step: step.memory)
        seconds = sum(step.seconds for step in point.steps) + JOINING * len(plan.points)
        return folder, point, replace(largest, tasks=1, seconds=seconds, correlated=False)
