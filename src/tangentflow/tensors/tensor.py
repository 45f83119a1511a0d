"""A tensor that a group leaves alone, as a block-diagonal matrix from some legs to the others."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tangentflow.solvers.decompositions import random_array
from tangentflow.solvers.krylov import norm
from tangentflow.solvers.types import Array, LinearMap
from tangentflow.tensors.groups import Charge, Group
from tangentflow.tensors.layout import Layout, Legs
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.plans import Axes, product_plan, regroup_plan

SMALL = 2048
"""Up to this size a table of entries is cheap to keep, and beats a loop over the blocks."""


class Tensor:
    """Legs are numbered through the rows and then the columns. Treat `data` as read-only.

    Every operation does what it would do to the plain array that `dense` gives.
    """

    __slots__ = "data", "layout"
    __array_ufunc__ = None  # so that a NumPy number times a tensor is a tensor

    def __init__(self, layout: Layout, data: Array) -> None:
        self.layout, self.data = layout, data

    @classmethod
    def zeros(cls, rows: Legs, columns: Legs, dtype: Any = float) -> "Tensor":
        layout = Layout(rows, columns)
        return cls(layout, np.zeros(layout.size, dtype))

    @classmethod
    def random(
        cls, rows: Legs, columns: Legs, rng: np.random.Generator, real: bool = True
    ) -> "Tensor":
        layout = Layout(rows, columns)
        return cls(layout, random_array(rng, (layout.size,), real))

    @classmethod
    def eye(cls, rows: Legs, columns: Legs | None = None) -> "Tensor":
        """The identity. Between two legs of different size, it keeps each charge's first states."""
        result = cls.zeros(rows, rows if columns is None else columns)
        result.data[result.layout.diagonal] = 1
        return result

    @classmethod
    def from_blocks(cls, rows: Legs, columns: Legs, blocks: Mapping[Charge, Array]) -> "Tensor":
        """A block that is not given is zero."""
        result = cls.zeros(
            rows, columns, np.result_type(float, *{b.dtype for b in blocks.values()})
        )
        for charge, block in result.blocks():
            if charge in blocks:
                block[...] = blocks[charge]
        return result

    @property
    def group(self) -> Group:
        return self.layout.group

    @property
    def rows(self) -> Legs:
        return self.layout.rows

    @property
    def columns(self) -> Legs:
        return self.layout.columns

    @property
    def legs(self) -> tuple[Leg, ...]:
        return self.layout.rows + self.layout.columns

    @property
    def is_real(self) -> bool:
        return self.data.dtype.kind != "c"

    def blocks(self) -> Iterator[tuple[Charge, Array]]:
        """Each coupled charge with its matrix."""
        for charge, (where, shape) in self.layout.blocks.items():
            yield charge, self.data[where].reshape(shape)

    def blockwise(self, function: Callable[[Array], Array]) -> "Tensor":
        """A matrix function that keeps the shape, such as the polar isometry."""
        parts = [function(block).ravel() for _, block in self.blocks()]
        return Tensor(self.layout, np.concatenate(parts)) if parts else self

    def __matmul__(self, other: "Tensor") -> "Tensor":
        layout, steps, _ = product_plan(self.layout, other.layout)
        a, b = self.data, other.data
        if a.dtype != b.dtype:
            dtype = np.result_type(a, b)
            a, b = a.astype(dtype, copy=False), b.astype(dtype, copy=False)
        data = (np.empty if len(steps) == len(layout.blocks) else np.zeros)(layout.size, a.dtype)
        for i, m, j, n, k, p in steps:
            a[i].reshape(m).dot(b[j].reshape(n), data[k].reshape(p))
        return Tensor(layout, data)

    def regroup(self, rows: Axes, columns: Axes) -> "Tensor":
        """The transposed tensor with these legs as rows and columns. A leg that crosses flips."""
        layout, move, _ = regroup_plan(self.layout, rows, columns)
        return Tensor(layout, move(self.data))

    @property
    def H(self) -> "Tensor":
        """The adjoint matrix."""
        layout = self.layout
        is_small = layout.size <= SMALL and len(layout.blocks) > 1
        data = self.data[layout.transposition] if is_small else layout.transposed(self.data)
        return Tensor(layout.adjoint, data.conj())

    def conj(self) -> "Tensor":
        """Every entry conjugated. The legs stay, since all Clebsch–Gordan coefficients are real."""
        return Tensor(self.layout, self.data.conj())

    @property
    def real(self) -> "Tensor":
        return Tensor(self.layout, np.ascontiguousarray(self.data.real))

    def astype(self, dtype: Any) -> "Tensor":
        return Tensor(self.layout, self.data.astype(dtype, copy=False))

    @property
    def vector(self) -> Array:
        """The free numbers, weighted so that their inner product is that of the tensors."""
        weights = self.layout.weights
        return (
            self.data if weights is None else np.multiply(self.data, weights, dtype=self.data.dtype)
        )

    def like(self, vector: Array) -> "Tensor":
        """The tensor with these legs and that `vector`."""
        weights = self.layout.weights
        return Tensor(
            self.layout,
            vector if weights is None else np.divide(vector, weights, dtype=vector.dtype),
        )

    def on_vectors(self, apply: Callable[["Tensor"], "Tensor"]) -> LinearMap:
        """A map of tensors with these legs, as the Krylov solvers see it."""
        return lambda vector: apply(self.like(vector)).vector

    def norm(self) -> float:
        return norm(self.vector)

    def normalised(self) -> "Tensor":
        return self / self.norm()

    def inner(self, other: "Tensor") -> Any:
        """`tr(self† other)`."""
        return np.vdot(self.vector, self._matching(other).vector)

    def trace(self) -> Any:
        return sum(self.group.dim(charge) * np.trace(block) for charge, block in self.blocks())

    def __add__(self, other: "Tensor") -> "Tensor":
        return Tensor(self.layout, self.data + self._matching(other).data)

    def __sub__(self, other: "Tensor") -> "Tensor":
        return Tensor(self.layout, self.data - self._matching(other).data)

    def __neg__(self) -> "Tensor":
        return Tensor(self.layout, -self.data)

    def __mul__(self, factor: complex) -> "Tensor":
        return Tensor(self.layout, self.data * factor)

    __rmul__ = __mul__

    def __truediv__(self, factor: complex) -> "Tensor":
        return Tensor(self.layout, self.data / factor)

    def _matching(self, other: "Tensor") -> "Tensor":
        if other.layout is not self.layout:
            raise ValueError(f"the legs differ: {self.layout} and {other.layout}")
        return other

    def __repr__(self) -> str:
        return f"Tensor({self.layout})"


def contract(a: Tensor, b: Tensor, a_legs: Axes, b_legs: Axes) -> Tensor:
    """As `numpy.tensordot`. The other legs of `a` become the rows, those of `b` the columns."""
    a_rest = tuple(k for k in range(len(a.legs)) if k not in a_legs)
    b_rest = tuple(k for k in range(len(b.legs)) if k not in b_legs)
    return a.regroup(a_rest, a_legs) @ b.regroup(b_legs, b_rest)


def packed(tensors: Sequence[Tensor]) -> Array:
    """Several tensors as one vector."""
    return np.concatenate([tensor.vector for tensor in tensors])


def unpacked(vector: Array, like: Sequence[Tensor]) -> list[Tensor]:
    ends = np.cumsum([tensor.layout.size for tensor in like])
    return [t.like(part) for t, part in zip(like, np.split(vector, ends[:-1]), strict=True)]
