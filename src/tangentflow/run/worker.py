"""The process that Snakemake starts for one job, once for each rank."""

import argparse
import ctypes
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from tangentflow.api.errors import StageError
from tangentflow.run.plan import MERGE, read_plan
from tangentflow.run.ranks import MPIRanks, leave
from tangentflow.run.status import Status, write_status
from tangentflow.run.watchdog import follow_driver

_MALLOC = {-3: 2**25, -1: 2**27}
"""M_MMAP_THRESHOLD and M_TRIM_THRESHOLD, in bytes."""


def supervise(folder: Path, name: str, work: Callable[[], str | None]) -> int:
    """Do a job, and leave word of how it ended for the run that waits on it.

    `work` says how it went, or returns None on a rank that leaves that to the first.
    """
    follow_driver()
    write_status(folder, name, Status("running", 0, "starting"))
    try:
        if (text := work()) is None:
            return 0
        status = Status("done", 1, text)
    except Exception as error:
        status = Status("failed", 0, _message(error))
    write_status(folder, name, status)
    with suppress(OSError):
        print(f"{status.state}: {status.text}", flush=True)
    return int(status.state == "failed")


def _message(error: Exception) -> str:
    if isinstance(error, StageError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory ({error}): lower ground_state.bond_dimension, or use fewer cores"
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}"


def _work(folder: Path, name: str, size: int) -> str | None:
    if name == MERGE:
        from tangentflow.run.merging import merge_scan

        return merge_scan(read_plan(folder), folder)
    from tangentflow.run.execution import run_step

    ranks = MPIRanks(size)
    text = run_step(read_plan(folder), folder, name, ranks)
    return text if ranks.rank == 0 else None


def _keep_freed_memory() -> None:
    """glibc hands large arrays back to the system at once, and each new one costs page faults."""
    with suppress(OSError, AttributeError, TypeError):
        for option, size in _MALLOC.items():
            ctypes.CDLL(None).mallopt(option, size)


def main() -> int:
    _keep_freed_memory()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("name")
    parser.add_argument("folder", type=Path)
    call = parser.parse_args()
    status = 1
    try:
        status = supervise(
            call.folder, call.name, lambda: _work(call.folder, call.name, call.ranks)
        )
    finally:
        leave(status)
    return status


if __name__ == "__main__":
    sys.exit(main())
