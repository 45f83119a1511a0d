"""Products and regroupings, worked out once for each layout and then only replayed."""

from collections.abc import Callable, Hashable
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from tangentflow.solvers.types import Array
from tangentflow.tensors.groups import Group, ranges
from tangentflow.tensors.layout import Layout, Skeleton, pieces
from tangentflow.tensors.su2 import recoupling

Axes = tuple[int, ...]
Move = Callable[[Array], Array]
"""Regroups a buffer, or a batch of them along a first axis."""
Plan = tuple[Layout, Any, int]
"""The result's layout, how to fill it, and roughly the bytes that this holds."""

CACHE_BYTES = 2**29
PLAN_BYTES = 2**14
"""What a plan and its layouts cost beside their tables."""
LARGE_PIECE = 1500
"""From this mean size on, a strided copy of each piece beats a table of all entries."""
VANISHING = 1e-13
"""A recoupling coefficient below this is a zero, rounded."""


class PlanCache:
    """Keeps two generations, so that plans still in use outlive those of bonds that have grown."""

    def __init__(self, build: Callable[..., Plan]) -> None:
        self._build, self._bytes = build, 0
        self._young: dict[Hashable, Plan] = {}
        self._old: dict[Hashable, Plan] = {}

    def __call__(self, *key: Hashable) -> Plan:
        plan = self._young.get(key)
        if plan is None:
            plan = self._old.pop(key, None) or self._build(*key)
            self._bytes += plan[2] + PLAN_BYTES
            if self._bytes > CACHE_BYTES // 2:
                self.age()
            self._young[key] = plan
        return plan

    def age(self) -> None:
        self._old, self._young, self._bytes = self._young, {}, 0


def forget_unused() -> None:
    """Drop the plans that have not served since the last call, as when bonds keep changing."""
    product_plan.age()
    regroup_plan.age()
    neutral_plan.age()


@PlanCache
def product_plan(a: Layout, b: Layout) -> Plan:
    """For each block of `a @ b` that is not zero: the place and shape in both factors and in it."""
    if a.columns != b.rows:
        raise ValueError(f"the columns {a.columns} do not match the rows {b.rows}")
    result = Layout(a.rows, b.columns)
    steps = [(*a.blocks[c], *b.blocks[c], *at) for c, at in result.blocks.items() if c in a.blocks]
    return result, steps, 8 * result.size * result.group.su2 + 2 * PLAN_BYTES


@PlanCache
def regroup_plan(old: Layout, rows: Axes, columns: Axes, weighted: bool = False) -> Plan:
    """A `weighted` plan acts on the tensors' `vector` in place of their `data`."""
    order, split = rows + columns, len(old.rows)
    legs = old.rows + old.columns
    if sorted(order) != list(range(len(legs))):
        raise ValueError(f"{rows} and {columns} do not list each of {len(legs)} legs once")
    new = Layout(
        tuple(legs[k] if k < split else legs[k].flipped() for k in rows),
        tuple(legs[k].flipped() if k < split else legs[k] for k in columns),
    )
    if not old.size or (order == tuple(range(len(legs))) and len(rows) == split):
        return new, np.asarray, 0
    if not old.group.rank:
        axes = (0, *(k + 1 for k in order))
        return new, partial(_transposed, (-1, *(leg.dim for leg in legs)), axes), 0
    links = _links(old.group, old.skeletons, new.skeletons, order)
    factors = links.factors
    if weighted and old.group.su2:
        sizes = _multiplets(new)[links.target], _multiplets(old)[links.source]
        factors = factors * np.sqrt(sizes[0][links.row] / sizes[1][links.column])
    starts, _, strides = (x[links.source] for x in old.places)
    new_starts, shapes, new_strides = (x[links.target] for x in new.places)
    reads = np.column_stack([starts, strides[:, order]])
    writes = np.column_stack([new_starts, new_strides])
    if new.size > LARGE_PIECE * len(shapes):
        families = cache(partial(_families, shapes, reads, writes, links.counts, factors))
        return new, partial(_by_pieces, families), 1000 * len(shapes)
    kept = abs(factors) > VANISHING
    row, column = links.row[kept], links.column[kept]
    ends = np.array([reads[column], writes[row]], np.int32)
    return new, *_by_entries(shapes[row], ends, factors[kept], new.size)


@PlanCache
def neutral_plan(layout: Layout, leg: int) -> Plan:
    """Of three legs, the two beside `leg`, and where their entries lie for its neutral states."""
    legs, split = layout.rows + layout.columns, len(layout.rows)
    first, second = (k for k in range(3) if k != leg)
    if not first < split <= second:
        raise ValueError(f"{layout} is no matrix beside leg {leg}")
    starts, shapes, strides = layout.places
    sectors = pieces(layout.group, *layout.skeletons).picks[:, leg]
    own = np.flatnonzero(sectors == legs[leg].charges.index(layout.group.neutral))
    piece, place = ranges(shapes[own, first] * shapes[own, second])
    piece = own[piece]
    row, column = np.divmod(place, shapes[piece, second])
    entries = starts[piece] + row * strides[piece, first] + column * strides[piece, second]
    states = np.arange(legs[leg].sectors[layout.group.neutral])[:, None]
    table = entries + states * strides[piece, leg]
    return Layout((legs[first],), (legs[second],)), table, table.nbytes


def _multiplets(layout: Layout) -> Array:
    """The size of each piece's coupled multiplet."""
    dims = np.array([layout.group.dim(charge) for charge in layout.blocks])
    return dims[pieces(layout.group, *layout.skeletons).block]


def _transposed(shape: Axes, order: Axes, data: Array) -> Array:
    return np.ascontiguousarray(data.reshape(shape).transpose(order)).reshape(data.shape)


class Links(NamedTuple):
    """The old and the new pieces, in families of `counts` that share all sectors.

    `source[column]` adds to `target[row]` with a factor, for every pair within a family.
    """

    source: Array
    target: Array
    counts: Array
    row: Array
    column: Array
    factors: Array


@lru_cache(maxsize=4096)
def _links(
    group: Group, old: tuple[Skeleton, Skeleton], new: tuple[Skeleton, Skeleton], order: Axes
) -> Links:
    legs, picks = old[0] + old[1], pieces(group, *old).picks
    sizes = [len(charges) for charges, _ in legs]
    keys = np.ravel_multi_index(tuple(picks.T), sizes)
    new_keys = np.ravel_multi_index(tuple(pieces(group, *new).picks.T[np.argsort(order)]), sizes)
    source, target = np.argsort(keys, kind="stable"), np.argsort(new_keys, kind="stable")
    if not group.su2:
        each, ones = np.arange(len(source)), np.ones_like(source)
        return Links(source, target, ones, each, each, 1.0 * ones)
    _, firsts, counts = np.unique(keys[source], return_index=True, return_counts=True)
    spins = [np.array([c[-1] for c in charges]) for charges, _ in legs]
    chosen = [own[pick].tolist() for own, pick in zip(spins, picks[source[firsts]].T, strict=True)]
    move = tuple(dual for _, dual in legs), len(old[0]), order, len(new[0])
    factors = np.concatenate([recoupling(s, *move).ravel() for s in zip(*chosen, strict=True)])
    family, place = ranges(counts**2)
    row, column = np.divmod(place, counts[family])
    return Links(source, target, counts, firsts[family] + row, firsts[family] + column, factors)


def _families(
    shapes: Array, reads: Array, writes: Array, counts: Array, factors: Array, dtype: np.dtype
) -> list[Any]:
    """For each: its pieces' shape, their offsets and strides in bytes, and the recoupling."""
    views = [[(x[0], x[1:]) for x in (own * dtype.itemsize).tolist()] for own in (reads, writes)]
    matrices = np.split(factors.astype(np.finfo(dtype).dtype), np.cumsum(counts**2)[:-1])
    spans = zip((np.cumsum(counts) - counts).tolist(), counts.tolist(), matrices, strict=True)
    return [
        (shapes[k].tolist(), views[0][k : k + n], views[1][k : k + n], matrix.reshape(n, n))
        for k, n, matrix in spans
    ]


def _by_pieces(families: Callable[[np.dtype], list[Any]], data: Array) -> Array:
    if data.ndim > 1:
        return np.array([_by_pieces(families, row) for row in data]).reshape(data.shape)
    data, dtype = np.ascontiguousarray(data), data.dtype
    result = np.empty_like(data)
    for shape, reads, writes, matrix in families(dtype):
        parts: Any = [np.ndarray(shape, dtype, data, *view) for view in reads]
        if len(parts) > 1 or matrix[0, 0] != 1:
            # A contiguous copy lets one matrix product recouple the whole family.
            stack = np.array(parts).reshape(len(parts), -1).view(matrix.dtype)
            mixed = matrix @ stack if len(parts) > 1 else np.multiply(stack, matrix, out=stack)
            parts = mixed.view(dtype).reshape(-1, *shape)
        for part, view in zip(parts, writes, strict=True):
            np.ndarray(shape, dtype, result, *view)[...] = part
    return result


def _by_entries(shapes: Array, ends: Array, factors: Array, size: int) -> tuple[Move, int]:
    """One gather for an abelian group, and one sparse product for SU(2).

    `ends` has the offset and the strides of the piece that each link reads, and of that it writes.
    """
    places, link, counts = ends[:, :, 0], np.arange(len(shapes)), np.ones(len(shapes), np.intp)
    totals = shapes.sum(axis=0)
    for leg in np.argsort(totals)[np.sum(totals == len(shapes)) :]:
        link = link.repeat(counts)
        counts, steps = shapes[link, leg], ends[:, link, leg + 1]
        firsts = (np.cumsum(counts) - counts).astype(np.int32)
        places = (places - firsts * steps).repeat(counts, axis=1)
        places += steps.repeat(counts, axis=1) * np.arange(places.shape[1], dtype=np.int32)
    source, target = places
    if len(source) > size:

        def matrix(dtype: np.dtype) -> Any:
            values = factors.astype(dtype).repeat(shapes.prod(axis=1))
            return scipy.sparse.coo_array((values, (target, source)), (size, size))

        return partial(_mixed, cache(matrix)), 20 * len(source)
    gather = np.empty(size, np.intp)
    gather[target] = source
    if (abs(factors - 1) < VANISHING).all():
        return lambda data: data.take(gather, axis=-1), 8 * size
    scale = np.empty(size)
    scale[target] = factors.repeat(shapes.prod(axis=1))
    return partial(_scaled, gather, cache(scale.astype)), 28 * size


def _scaled(gather: Array, scale_in: Callable[[Any], Array], data: Array) -> Array:
    result = data.take(gather, axis=-1)
    result *= scale_in(data.real.dtype)
    return result


def _mixed(matrix_in: Callable[[Any], Any], data: Array) -> Array:
    """Complex numbers go as pairs, or SciPy would copy the matrix to complex for every product."""
    matrix = matrix_in(real := data.real.dtype)
    if data.ndim == 1 and data.dtype == real:
        return matrix @ data
    columns = np.ascontiguousarray(data.T)
    mixed = matrix @ columns.view(real).reshape(len(columns), -1)
    return np.ascontiguousarray(mixed.view(data.dtype).reshape(columns.shape).T)
