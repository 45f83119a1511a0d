"""One stage in processes of its own, as a cluster runs it, with what each rank did and spent."""

import json
import os
import subprocess
import sys
import time
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np
import yaml

from benchmarks.clock import peak_resident
from benchmarks.store import ROOT
from tangentflow.api.job import Job
from tangentflow.run import worker
from tangentflow.run.launch import Site, job_command
from tangentflow.run.plan import Plan, write_plan
from tangentflow.run.ranks import MPIRanks
from tangentflow.run.resources import Share

T = TypeVar("T")


@dataclass
class Trace:
    """`spans` are the processor seconds between the meetings of the ranks."""

    spans: list[float] = field(default_factory=list)
    windows: list[tuple[int, float]] = field(default_factory=list)
    """The items and the seconds of each piece of work that it was dealt, storing included."""
    longest: int | None = None
    received: int = 0
    """Records."""
    memory: int = 0


def planned(study: dict[str, Any], output: Path) -> tuple[Path, Plan]:
    from tangentflow.run.planning import plan_studies

    output.mkdir(exist_ok=True)
    (path := output / "study.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    ((folder, plan),) = plan_studies([path], output).items()
    write_plan(plan, folder)
    return folder, plan


def traced(folder: Path, stage: str, ranks: int = 1) -> list[Trace]:
    """There may be more ranks than cores, as processor time does not count the waiting."""
    words = job_command(folder, stage, Site(), Share(ranks, 1))
    words[words.index(worker.__name__)] = "benchmarks.instrument"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "src")])}
    subprocess.run(words, env=environment, check=True, stdout=subprocess.DEVNULL)
    paths = (folder / f"trace{rank}.json" for rank in range(ranks))
    return [Trace(**json.loads(path.read_text(encoding="utf-8"))) for path in paths]


def duration(traces: list[Trace]) -> float:
    """What it takes with a core for each rank: at every meeting, all wait for the slowest."""
    return float(np.max([trace.spans for trace in traces], axis=0).sum())


def _main() -> int:
    trace, marks, share, rank = Trace(), [0.0], Job._share, [0]
    opened: list[tuple[int, float]] = []

    class Watched(MPIRanks):
        def __init__(self, size: int) -> None:
            super().__init__(size)
            rank[0] = self.rank

        def _meet(self) -> None:
            marks.append(time.process_time())
            super()._meet()
            marks.append(time.process_time())

        def gather(self, value: T) -> list[T]:
            close_window()
            values = super().gather(value)
            trace.received += sum(len(x) for x in values if isinstance(x, dict))
            return values

    def close_window() -> None:
        if opened:
            size, start = opened.pop()
            trace.windows.append((size, time.process_time() - start))

    def counted(job: Job, solve: Any, items: Any, cache: Any, longest: int | None) -> Any:
        def solved(window: list[Any], progress: Any) -> Any:
            close_window()
            opened.append((len(window), time.process_time()))
            return solve(window, progress)

        trace.longest = longest
        return share(job, solved, items, cache, longest)

    with patch.object(Job, "_share", counted), patch.object(worker, "MPIRanks", Watched):
        status = worker.main()
    trace.spans = [b - a for a, b in pairwise([*marks, time.process_time()])][::2]
    trace.memory = peak_resident()
    path = Path(sys.argv[-1], f"trace{rank[0]}.json")
    path.write_text(json.dumps(asdict(trace)), encoding="utf-8")
    return status


if __name__ == "__main__":
    sys.exit(_main())
