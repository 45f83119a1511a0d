"""Where a tensor's numbers lie: one matrix for each coupled charge, all in one flat buffer.

A block's rows run over the fusion trees of the row legs, and within a tree over those legs'
multiplets; its columns likewise. The part of a block that one tree on each side picks is a piece.
"""

from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from tangentflow.solvers.types import Array
from tangentflow.tensors.groups import Charge, Group, ranges
from tangentflow.tensors.legs import Leg

Skeleton = tuple[tuple[tuple[Charge, ...], bool], ...]
"""Legs without their multiplicities. A growing bond changes it far less often than its size."""
Legs = tuple[Leg, ...]


class Trees(NamedTuple):
    """`picks[tree, leg]` is a sector of that leg. The trees of a coupled charge are contiguous."""

    picks: Array
    spans: dict[Charge, tuple[int, int]]


def skeleton(legs: Legs) -> Skeleton:
    return tuple((leg.charges, leg.dual) for leg in legs)


@lru_cache(maxsize=4096)
def fusion_trees(group: Group, legs: Skeleton) -> Trees:
    if not legs:
        return Trees(np.zeros((1, 0), np.intp), {group.neutral: (0, 1)})
    earlier, (charges, dual) = fusion_trees(group, legs[:-1]), legs[-1]
    own = _rows([group.dual(charge) if dual else charge for charge in charges], group)
    lengths = [stop - start for start, stop in earlier.spans.values()]
    totals = np.repeat(_rows(list(earlier.spans), group), lengths, axis=0)
    tree, sector = ranges(np.full(len(totals), len(own)))
    pair, coupled = group.fuse_rows(totals[tree], own[sector])
    order = np.lexsort([pair, *coupled.T[::-1]])
    pair, coupled = pair[order], coupled[order]
    starts = np.flatnonzero(np.append(len(pair) > 0, (coupled[1:] != coupled[:-1]).any(axis=1)))
    spans = zip(starts.tolist(), [*starts[1:].tolist(), len(pair)], strict=False)
    picks = np.column_stack([earlier.picks[tree[pair]], sector[pair]])
    return Trees(picks, dict(zip(map(tuple, coupled[starts].tolist()), spans, strict=True)))


def _rows(charges: list[Charge], group: Group) -> Array:
    return np.array(charges, np.intp).reshape(len(charges), group.rank)


class Pieces(NamedTuple):
    """For each piece its block, its tree on each side, and the sector of every leg."""

    block: Array
    row: Array
    column: Array
    picks: Array


@lru_cache(maxsize=4096)
def pieces(group: Group, rows: Skeleton, columns: Skeleton) -> Pieces:
    left, right = fusion_trees(group, rows), fusion_trees(group, columns)
    spans = [(*span, *right.spans[c]) for c, span in left.spans.items() if c in right.spans]
    top, bottom, first, last = np.array(spans, np.intp).reshape(-1, 4).T
    block, place = ranges((bottom - top) * (last - first))
    row, column = np.divmod(place, (last - first)[block])
    row, column = row + top[block], column + first[block]
    return Pieces(block, row, column, np.hstack([left.picks[row], right.picks[column]]))


class Side:
    """The row legs or the column legs, fused."""

    def __init__(self, group: Group, legs: Legs) -> None:
        self.skeleton = skeleton(legs)
        picks, spans = fusion_trees(group, self.skeleton)
        self.shapes = np.empty(picks.shape, np.intp)
        for k, leg in enumerate(legs):
            self.shapes[:, k] = leg.counts[picks[:, k]]
        ends = np.append(0, np.cumsum(self.shapes.prod(axis=1)))
        starts, stops = np.array(list(spans.values()), np.intp).reshape(-1, 2).T
        self.sizes = dict(zip(spans, (ends[stops] - ends[starts]).tolist(), strict=True))
        self.offsets = ends[:-1] - np.repeat(ends[starts], stops - starts)

    @cached_property
    def strides(self) -> Array:
        strides = np.ones_like(self.shapes)
        strides[:, :-1] = np.cumprod(self.shapes[:, :0:-1], axis=1)[:, ::-1]
        return strides


side = lru_cache(maxsize=4096)(Side)


def fused(*legs: Leg) -> Leg:
    """One leg that holds the multiplets of the product."""
    return Leg(legs[0].group, side(legs[0].group, legs).sizes)


class Layout:
    """The legs of a tensor and the places of its blocks. Equal layouts are the same object."""

    _known: ClassVar["WeakValueDictionary[Any, Layout]"] = WeakValueDictionary()
    group: Group
    rows: Legs
    columns: Legs
    blocks: dict[Charge, tuple[slice, tuple[int, int]]]
    size: int

    def __new__(cls, rows: Legs, columns: Legs) -> "Layout":
        layout = cls._known.get((rows, columns))
        if layout is not None:
            return layout
        layout = super().__new__(cls)
        layout.group, layout.rows, layout.columns = (rows + columns)[0].group, rows, columns
        if any(leg.group != layout.group for leg in rows + columns):
            raise ValueError("the legs of a tensor must have the same group")
        heights, widths = side(layout.group, rows).sizes, side(layout.group, columns).sizes
        layout.blocks, layout.size = {}, 0
        for charge, height in heights.items():
            if width := widths.get(charge):
                start, layout.size = layout.size, layout.size + height * width
                layout.blocks[charge] = slice(start, layout.size), (height, width)
        cls._known[rows, columns] = layout
        return layout

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.rows, self.columns)

    @cached_property
    def adjoint(self) -> "Layout":
        return Layout(self.columns, self.rows)

    @cached_property
    def transposition(self) -> Array:
        """Where each entry of the adjoint comes from."""
        return self.transposed(np.arange(self.size))

    def transposed(self, data: Array) -> Array:
        parts = [data[where].reshape(shape).T.ravel() for where, shape in self.blocks.values()]
        return np.concatenate(parts) if parts else data

    @cached_property
    def diagonal(self) -> Array:
        """The places of the blocks' diagonal entries."""
        own = [(where.start, min(shape), shape[1] + 1) for where, shape in self.blocks.values()]
        starts, lengths, steps = np.array(own, np.intp).reshape(-1, 3).T
        block, place = ranges(lengths)
        return starts[block] + place * steps[block]

    @cached_property
    def skeletons(self) -> tuple[Skeleton, Skeleton]:
        return skeleton(self.rows), skeleton(self.columns)

    @cached_property
    def weights(self) -> Array | None:
        """`√dim` of each entry's coupled charge, or nothing where all are 1."""
        if not self.group.su2:
            return None
        dims = np.sqrt([self.group.dim(charge) for charge in self.blocks])
        return np.repeat(dims, [height * width for _, (height, width) in self.blocks.values()])

    @cached_property
    def places(self) -> tuple[Array, Array, Array]:
        """Each piece as a strided view of the buffer: its offset, its shape and its strides."""
        block, row, column, _ = pieces(self.group, *self.skeletons)
        left, right = side(self.group, self.rows), side(self.group, self.columns)
        corners = [(where.start, width) for where, (_, width) in self.blocks.values()]
        start, width = np.array(corners, np.intp).reshape(-1, 2)[block].T
        offsets = start + left.offsets[row] * width + right.offsets[column]
        shapes = np.hstack([left.shapes[row], right.shapes[column]])
        strides = np.hstack([left.strides[row] * width[:, None], right.strides[column]])
        return offsets, shapes, strides

    def __repr__(self) -> str:
        return f"{list(self.rows)} ← {list(self.columns)}"
