"""The MPI ranks of one stage. With one rank, MPI is never loaded."""

import pickle
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

from tangentflow.api.errors import StageError
from tangentflow.api.ranks import Ranks

T = TypeVar("T")


class MPIRanks(Ranks):
    def __init__(self, size: int = 1) -> None:
        self.size, self.rank = size, 0
        self._world: Any = None
        if size > 1:
            from mpi4py import MPI
            from mpi4py.util import pkl5

            self._world = pkl5.Intracomm(MPI.COMM_WORLD)  # lifts the 2 GB limit on a message
            self.rank = self._world.rank
            if self._world.size != size:
                raise StageError(
                    f"{size} ranks were started, but MPI sees {self._world.size}: the launcher "
                    "belongs to another MPI than the library that mpi4py loaded. Point "
                    "MPI4PY_LIBMPI at the launcher's library, or name the right launcher in "
                    "TANGENTFLOW_MPIEXEC"
                )

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        if self._world is None:
            return [value]
        # pkl5's own allgather sends every array from every rank to every other, one by one.
        packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._meet()
        return [*map(pickle.loads, self._world.bcast(self._world.gather(packed)))]

    def once(self, compute: Callable[[], T]) -> T:
        """The first rank computes, and all get its value."""
        if self._world is None:
            return compute()
        value = compute() if self.rank == 0 else None
        self._meet()
        return self._world.bcast(value)

    def _meet(self) -> None:
        """A blocking MPI call would spin a whole core while the others finish."""
        request = self._world.Ibarrier()
        while not request.Test():
            time.sleep(0.005)


def leave(status: int) -> None:
    """End this rank's part in MPI. One rank's failure ends them all."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and status:
        mpi.COMM_WORLD.Abort(status)
    elif mpi:
        mpi.Finalize()
