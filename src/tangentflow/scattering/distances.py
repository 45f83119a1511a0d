"""A few distances from which all the others follow (P2 of docs/theory.md).

Every environment is a sum of the same decaying exponentials of the distance, and those span a
space of small dimension. So matrix elements are computed and stored at a dozen or so distances,
however long the correlation length is.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np
from scipy.linalg import qr, solve_triangular

from tangentflow.solvers.types import Array

FARTHEST = 400
"""The reach at which a pair basis stops, however slowly its matrix elements decay."""
# Pair states this close can be nearly dependent, and then tolerate no interpolation error.
ALWAYS_SAMPLED = 3

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Distances:
    """`x(n) = Σ_k weights[n − 1, k] x(samples[k])` up to `reach`, and zero beyond."""

    samples: Array
    weights: Array
    complete: bool
    """False if something had not decayed at the farthest distance."""

    @property
    def reach(self) -> int:
        return len(self.weights)

    def sampled(self, sequence: Iterator[T], skipped: int = 0) -> Iterator[T]:
        """The members at the samples, of a sequence that starts at the distance `skipped + 1`."""
        wanted = set(self.samples.tolist())
        numbered = enumerate(islice(sequence, int(self.samples[-1]) - skipped), start=skipped + 1)
        return (x for n, x in numbered if n in wanted)


def find_distances(
    table: Callable[[Distances], Array], guess: int, patience: int, cut: float
) -> Distances:
    """The distances that reproduce the rows of `table[distance, element]` to the error `cut`.

    The table is lengthened from `guess` until it ends in `patience` rows that are below that.
    """
    length = min(max(guess, ALWAYS_SAMPLED + patience), FARTHEST)
    while True:
        rows = table(Distances(np.arange(1, length + 1), np.eye(length), True))
        reach = 1 + int(
            np.flatnonzero(np.linalg.norm(rows, axis=1) > cut).max(initial=ALWAYS_SAMPLED - 1)
        )
        if reach + patience <= length or length == FARTHEST:
            break
        length = min(3 * length // 2, FARTHEST)
    columns = np.hstack([rows[:reach].real, rows[:reach].imag]).T
    near = min(ALWAYS_SAMPLED, reach)
    weights = np.eye(reach)
    samples = np.arange(near)
    if reach > near:
        _, R, order = qr(columns[:, near:], mode="economic", pivoting=True)
        rank = max(1, int(np.sum(abs(R.diagonal()) > cut)))
        chosen = near + order[:rank]
        weights[np.ix_(near + order, chosen)] = solve_triangular(R[:rank, :rank], R[:rank]).T
        samples = np.concatenate([samples, np.sort(chosen)])
    return Distances(samples + 1, weights[:, samples], reach < FARTHEST)
