"""All that a running stage may use: its settings, its inputs, its ranks and its caches."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from tangentflow.api.cache import Cache, Record
from tangentflow.api.ranks import Ranks
from tangentflow.api.settings import Settings, Tree
from tangentflow.api.summary import Quantity
from tangentflow.solvers.types import Progress, silent

T = TypeVar("T")
Solver = Callable[[list[T], Progress], Sequence[Mapping[str, Any]]]


class Job(Settings):
    """Holds only the settings that the stage says it reads, so its rerun key misses none."""

    def __init__(
        self,
        tree: Tree,
        kind: str,
        inputs: Mapping[str, Callable[[], xr.Dataset]],
        caches: Callable[[str, Iterable[str]], Cache],
        ranks: Ranks,
        progress: Progress = silent,
        start: xr.Dataset | None = None,
    ) -> None:
        super().__init__(tree, kind=kind)
        self._inputs, self._caches, self.ranks = inputs, caches, ranks
        self.needs, self.progress = list(inputs), progress
        self.start = start
        """This stage's result at nearby couplings, which it may start from instead of searching."""
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.summary: list[Quantity] = []

    def load(self, name: str) -> xr.Dataset:
        if name not in self._inputs:
            raise KeyError(f"{name} is not among the stages that this one needs")
        return self._inputs[name]()

    def warn(self, text: str) -> None:
        """Say why the result may be wrong, and what would mend it."""
        self.warnings.append(" ".join(text.split()))

    def note(self, text: str) -> None:
        self.notes.append(" ".join(text.split()))

    def summarize(
        self,
        label: str,
        value: float | str,
        error: float | None = None,
        energy: int = 0,
        artefact: bool = False,
    ) -> None:
        """Put a main number, carrying this power of energy, in the summary and the report."""
        number = value if isinstance(value, str) else float(value)
        error = None if error is None else float(error)
        self.summary.append(Quantity(label, number, error, energy, bool(artefact)))

    def cache(self, name: str, ignoring: Iterable[str] = ()) -> Cache:
        """Records shared by all its runs that differ only in the ignored settings and inputs."""
        return self._caches(name, ignoring)

    def once(self, compute: Callable[[], T]) -> T:
        """The first rank computes, and all get its value."""
        return self.ranks.once(compute)

    def map(
        self,
        solve: Callable[[T], Mapping[str, Any]],
        items: Iterable[T],
        cache: Cache | None = None,
    ) -> list[Record]:
        """One record an item, with the items dealt out to the ranks in turn."""
        return self._share(lambda window, _: [solve(window[0])], list(items), cache, longest=1)

    def map_windows(
        self,
        solve: Solver[T],
        items: Iterable[T],
        cache: Cache | None = None,
        longest: int | None = None,
    ) -> list[Record]:
        """One record an item, from a solver that gains by taking neighbouring items together."""
        return self._share(solve, list(items), cache, longest)

    def _share(
        self, solve: Solver[T], items: list[T], cache: Cache | None, longest: int | None
    ) -> list[Record]:
        records = self.once(lambda: _stored(items, cache))
        missing = [index for index in range(len(items)) if index not in records]
        if records and self.ranks.rank == 0 and type(cache) is not Cache:  # for a job's log
            print(f"{len(records)} of {len(items)} points were solved before", flush=True)
        mine = dealt(missing, self.ranks.size, longest)[self.ranks.rank]
        solved: dict[int, Record] = {}
        for turn, window in enumerate(mine):

            def progress(share: float, status: str, turn: int = turn) -> None:
                self.progress((turn + share) / len(mine), status)

            progress(0, f"{len(missing)} points to solve")
            found = solve([items[index] for index in window], progress)
            for index, record in zip(window, found, strict=True):
                solved[index] = {name: np.asarray(value) for name, value in record.items()}
                if cache:
                    cache.put(items[index], solved[index])
        for part in self.ranks.gather(solved):
            records.update(part)
        return [records[index] for index in range(len(items))]


def _stored(items: Sequence[Any], cache: Cache | None) -> dict[int, Record]:
    found = enumerate(map(cache.get, items)) if cache else ()
    return {index: record for index, record in found if record is not None}


def dealt(indices: list[int], ranks: int, longest: int | None) -> list[list[list[int]]]:
    """For each rank, contiguous pieces of nearly equal length, and nearly as many."""
    turns = math.ceil(len(indices) / (ranks * longest)) if longest else 1
    pieces = [x.tolist() for x in np.array_split(indices, max(turns, 1) * ranks) if x.size]
    return [pieces[rank::ranks] for rank in range(ranks)]
