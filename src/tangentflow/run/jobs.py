"""The studies of one Snakemake run, and all that happens before and after its jobs.

Snakemake reads the workflow again in every cluster job, where it reads that job's plan alone.
"""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from tangentflow.api.errors import StudyError
from tangentflow.run import resources, server, store
from tangentflow.run.aliases import Aliases
from tangentflow.run.failures import FailureRecorder
from tangentflow.run.launch import Site, cluster_launcher, restore_allocation
from tangentflow.run.plan import PAGE, Plan, read_plan, stage_modules
from tangentflow.run.preparation import claim, prepare, staged
from tangentflow.run.watchdog import driver_environment, follow_driver

CLUSTER_RANKS = 4
FEWEST_WEIGHED = 8
DEFAULT_RATE = (100, 1)
"""Snakemake's own: so many jobs in so many seconds."""
_HELD = ExitStack()
"""Locks and the server, until the process ends: a module has no `onsuccess` to release them."""
_BEGUN: set[Path] = set()
"""A module's Snakefile is read once for each `use rule`."""


class Jobs:
    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        self._config, self._workflow = config, workflow
        self._driven = "prepared" in config  # by `tangentflow run`, which has planned the studies
        self._prefix = Path(workflow.modifier.path_modifier.prefix or "")
        main = workflow.is_main_process
        with _refusing():
            self._studies = self._read_studies() if main else {}
        self._parts = {
            place: part for top, study in self._studies.items() for place, part in study.walk(top)
        }
        self._points = sum(len(study.points) for study in self._studies.values())
        self._aliases = Aliases(self._parts, self._prefix)
        self.folder_pattern = self._aliases.pattern if main else ".+"
        if not main:
            restore_allocation()
        elif self._driven:
            follow_driver()

    def reports(self, wildcards: Any) -> list[str]:
        self.begin()
        return [self.path(place / "report.html") for place in self._parts]

    def part(self, name: str) -> tuple[Path, Plan]:
        """The folder that a job's wildcard names, and its plan."""
        if self._workflow.is_main_process:
            folder = self._aliases.folder(name)
        elif (folder := (self._prefix / name).resolve()) not in self._parts:
            self._parts[folder] = read_plan(folder)
        return folder, self._parts[folder]

    def path(self, file: Path) -> str:
        """A file of results, as Snakemake is to name it."""
        return f"{self._aliases.name(file.parent, self.on_cluster)}/{file.name}"

    @property
    def on_cluster(self) -> bool:
        workflow, given = self._workflow, self._workflow.resource_settings
        # A dry run hides its executor, but for the default resources that a remote one brings.
        meant = workflow.dryrun and given.nodes and given.default_resources
        return bool(workflow.non_local_exec or workflow.remote_exec or meant)

    @cached_property
    def memory(self) -> float:
        return self._config.get("memory") or resources.memory_limit(self.on_cluster)

    @property
    def cores_for_one(self) -> int:
        if self.on_cluster:
            return int(self._config.get("ranks") or CLUSTER_RANKS)
        return resources.cores_for_each(self._workflow.resource_settings.cores or 1, self._points)

    def site(self, on_cluster: bool) -> Site:
        deployed = bool(self._workflow.deployment_settings.deployment_method)
        if on_cluster:
            return Site(self._config.get("launcher") or cluster_launcher(), None, deployed)
        return Site(None, os.environ.get(server.ADDRESS), deployed)

    def begin(self) -> None:
        """Lock the folders and withdraw what is stale, unless Snakemake is only asked to look.

        The first input function calls this. `onstart` would come after Snakemake has chosen its
        jobs, and never in a module.
        """
        workflow = self._workflow
        looking = workflow.executor_plugin is None or workflow.dryrun or workflow.touch
        if looking or not workflow.is_main_process or _BEGUN.issuperset(self._studies):
            return
        _BEGUN.update(self._studies)
        if not self._driven:
            self._take_charge()
        self._points = 0
        for top, study in self._studies.items():
            stale = prepare(study, top)
            self._points += sum(place != top and set(stale[place]) != {PAGE} for place in stale)
        workflow.iocache.deactivate()  # it may have seen files that are now withdrawn
        self._forget_forced()
        if self._points:
            _ease_scheduling(workflow)
        logger.addHandler(FailureRecorder(self._parts))

    def finish(self, succeeded: bool) -> None:
        if not self._driven:
            from tangentflow.run.closing import print_summary, salvage

            if not succeeded:
                salvage(self._studies, self.site(on_cluster=False))
            print_summary(self._studies)

    def _take_charge(self) -> None:
        os.environ.update(driver_environment())
        with _refusing():
            for folder in self._studies:
                _HELD.enter_context(claim(folder))
        modules = stage_modules(self._studies.values())
        os.environ[server.ADDRESS] = _HELD.enter_context(server.serving(modules, {})) or ""

    def _forget_forced(self) -> None:
        """What the user told Snakemake to compute again must not come from the store."""
        dag = self._workflow.dag
        made = {Path(file).name for rule in dag.forcerules for file in rule.output}
        files = {Path(file).resolve() for file in dag.forcefiles}
        for place, part in self._parts.items():
            for name in (step.name for step in part.steps):
                file = place / f"{name}.nc"
                if file.name in made or (files and file.resolve() in files):
                    store.forget(place, name)

    def _read_studies(self) -> dict[Path, Plan]:
        if self._driven:
            folders = [Path(name) for name in self._config["prepared"]]
            return {folder: read_plan(staged(folder)) for folder in folders}
        listed = self._config.get("studies")
        if not listed:
            raise StudyError("studies", "must list a study file", file="config/config.yaml")
        paths = [Path(str(name)) for name in (listed if isinstance(listed, list) else [listed])]
        output = self._prefix / str(self._config.get("results", "results"))
        from tangentflow.run.planning import plan_studies

        # The executor is not known yet, but only a cluster's profile limits the number of jobs.
        maybe_cluster = self._workflow.resource_settings.nodes is not None
        memory = self._config.get("memory") or resources.memory_limit(maybe_cluster)
        return plan_studies(paths, output, memory=memory)


def _ease_scheduling(workflow: Any) -> None:
    """Keep Snakemake's own work linear in a scan's jobs, unless the user has set these.

    Each of its rounds weighs every job that is ready. Its limit on the rate of jobs adds a round
    every second for each job that has ever ended; the number of slots limits that rate anyway.
    """
    settings, given = workflow.scheduling_settings, workflow.resource_settings
    settings.subsample = settings.subsample or max(given.nodes or given.cores or 0, FEWEST_WEIGHED)
    rate = settings.max_jobs_per_timespan
    if rate and (rate.max_jobs, rate.timespan) == DEFAULT_RATE:
        settings.max_jobs_per_timespan = None


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
