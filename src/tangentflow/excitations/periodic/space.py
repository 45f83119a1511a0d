"""The excitations `Σ_n e^{ipn} … AL (VL X) AR …` that add one charge, and their widening."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tangentflow.excitations.basis import Basis, parts, span, whole
from tangentflow.excitations.growth import KEPT, MOST_NEW
from tangentflow.excitations.periodic.hamiltonian import SectorHamiltonian, SiteMaps
from tangentflow.excitations.periodic.vacuum import Vacuum
from tangentflow.excitations.preconditioner import Preconditioner
from tangentflow.excitations.protocols import Extent
from tangentflow.mps.periodic.kernels import left_transfer, mpo_transfer_right, tall, wide
from tangentflow.solvers.types import Array
from tangentflow.tensors import factorisations as f
from tangentflow.tensors.groups import Charge
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.linear import Linear
from tangentflow.tensors.tensor import Tensor

SWEEP_BYTES = 20_000
"""What a sweep's basis and sums take for each dimension."""
ROUND = 1000
"""The new plans of a round of widening take as long as so many entries."""
LARGEST_PROBE = 10**6
"""Entries of an environment beyond which a level's error is measured on fewer sites."""


@dataclass(frozen=True, eq=False)
class SectorSpace:
    """A `Space` for the sweep and an `Ansatz`, in which one vector stands for a whole multiplet.

    `AR` and `GR` are those of the right ground state, or of its half chain with more states (W1).
    `added` counts the rounds that brought those. Momenta count the state's cells.
    """

    vacuum: Vacuum
    charge: Charge
    AR: tuple[Tensor, ...]
    GR: tuple[Tensor, ...]
    added: int = 0

    @classmethod
    def of(cls, vacuum: Vacuum, charge: Charge) -> "SectorSpace":
        return cls(vacuum, charge, vacuum.AR, vacuum.GR)

    @property
    def is_kink(self) -> bool:
        return self.vacuum.is_kink

    @property
    def is_real(self) -> bool:
        return self.vacuum.is_real

    @property
    def size(self) -> int:
        return self.hamiltonian.slices[-1].stop

    @property
    def space(self) -> "SectorSpace":
        return self

    @property
    def background(self) -> Vacuum:
        return self.vacuum

    @property
    def extent(self) -> Extent:
        bonds = ([sum(A.rows[0].sectors.values()) for A in AR] for AR in (self.AR, self.vacuum.AR))
        entries = self.size * max(W.rows[0].dim * W.rows[1].dim for W in self.vacuum.mpo.W)
        states = max(wide - narrow for wide, narrow in zip(*bonds, strict=True))
        return Extent(self.added, states, entries + ROUND * self.added, SWEEP_BYTES * self.size)

    @property
    def shape(self) -> tuple[int]:
        return (self.size,)

    @cached_property
    def hamiltonian(self) -> SectorHamiltonian:
        state, mpo = self.vacuum.state, self.vacuum.mpo
        q, GR = Leg(state.sites.group, {self.charge: 1}), (*self.GR[1:], self.GR[0])
        tensors = zip(self.vacuum.GL, mpo.W, GR, state.AL, state.VL, self.AR, strict=True)
        ground = None
        if not self.is_kink and self.charge == q.group.neutral:
            ground = state.C[0] @ Tensor.eye(state.C[0].columns, self.AR[0].rows[:1])
        return SectorHamiltonian(
            [SiteMaps.of(q, *own) for own in tensors],
            0 if mpo.reach is None else mpo.reach + 1,
            ground,
            mpo.scale,
            np.dtype(float if self.is_real else complex),
        )

    @cached_property
    def preconditioner(self) -> Preconditioner:
        return Preconditioner.of(self.hamiltonian)

    def embedded(self, X: Array, narrower: "SectorSpace") -> Array:
        """The vectors `[…, :]` of a space that this one grew from, as the same states here."""
        H, found, batch = narrower.hamiltonian, [], X.shape[:-1]
        X = X.reshape(-1, narrower.size)
        for site, at, A in zip(H.sites, H.slices, self.AR, strict=True):
            layout = site.aligned.source
            pad = Tensor.eye(layout.columns[1:], A.columns)
            on_right = Linear.on(layout.rows, layout.columns).regroup((0, 1), (2,)).times(pad)
            found.append(on_right.regroup((0,), (1, 2))(X[:, at]))
        return np.hstack(found).reshape(*batch, self.size)

    @cached_property
    def seeded(self) -> "SectorSpace":
        """With all the states of one more site, which reach charges that one tensor cannot."""
        return self._with_rows(self._absent)

    def lacking(self, X: Array, momenta: Array, cutoff: float) -> list[Array]:
        """The part of `H|Φ⟩` that this space lacks (W2), as vectors of a seeded one.

        `X[n]` is a level at `momenta[n]`. The result is an energy, good to about `cutoff`. Terms
        that reach further than that space count in the same share as for the ground state.
        """
        wider, relative = self._probe, cutoff / self.preconditioner.scale
        rows = span(parts(X, self.is_real), relative)
        vectors = wider.embedded(rows, self)
        basis = Basis.of(wider.hamiltonian, vectors, np.unique(momenta), relative)
        images = whole(basis.images(X @ rows.conj().T, momenta), self.is_real)
        seen = self.vacuum.variances[: wider.added - self.added].sum()
        images *= np.sqrt(self.vacuum.variance / seen) if seen > cutoff**2 else 1
        return list(images * (wider.embedded(np.ones((1, self.size)), self) == 0))

    def grown(self, lacking: Sequence[Array]) -> "SectorSpace":
        """With the leading directions of those parts (W4)."""
        wider, found, missing = self._probe, [], np.array(lacking)
        for site, at in zip(wider.hamiltonian.sites, wider.hamiltonian.slices, strict=True):
            like = Tensor(site.aligned.source, missing[0, at])
            rows = [like.like(x).regroup((0, 1), (2,)) for x in parts(missing[:, at], self.is_real)]
            found.append(sum((x.H @ x for x in rows[1:]), rows[0].H @ rows[0]))
        # A state that is lacking two sites further on has to come first.
        densities = moved = [found[-1], *found[:-1]]
        for _ in range(wider.added - self.added - 1):
            moved = [left_transfer(A, A)(x) for A, x in zip(wider.AR, moved, strict=True)]
            moved = [moved[-1], *moved[:-1]]
            densities = [x + y for x, y in zip(densities, moved, strict=True)]
        for k, (A, new) in enumerate(zip(self.AR, self._absent, strict=True)):
            pick = f.vstack([Tensor.zeros(A.rows[:1], new.rows), Tensor.eye(new.rows)])
            pick = Tensor.eye(densities[k].rows, pick.rows) @ pick
            densities[k] = pick.H @ densities[k] @ pick
        top = max(f.expanded(x.group, f.singular_values(x)).max(initial=0) for x in densities)
        kept = [f.svd(x, 2 * MOST_NEW, KEPT**2 * top)[2] for x in densities]
        return self._with_rows([Vh @ new for Vh, new in zip(kept, self._absent, strict=True)])

    @cached_property
    def _probe(self) -> "SectorSpace":
        """Seeded as often as the terms and the added states reach, or as is affordable."""
        wider, d = self.seeded, max(self.vacuum.state.sites.dimensions)
        # A term that ends on a site still changes the rest of that site's cell.
        for _ in range(len(self.vacuum.variances) + min(len(self.AR), 3) - 2 + min(self.added, 2)):
            if d**2 * max(G.data.size for G in wider.GR) > LARGEST_PROBE:
                break
            wider = wider.seeded
        return wider

    @cached_property
    def _absent(self) -> list[Tensor]:
        """For each bond, the states `(new; s, right)` of the half chain that it does not have."""
        return [f.complement(wide(A).H).H for A in self.AR]

    def _with_rows(self, rows: Sequence[Tensor]) -> "SectorSpace":
        taller = [tall(f.vstack([wide(A), new])) for A, new in zip(self.AR, rows, strict=True)]
        after = zip((*self.GR[1:], self.GR[0]), self.vacuum.mpo.W, taller, strict=True)
        GR = tuple(mpo_transfer_right(G, W, A, A) for G, W, A in after)
        pairs = zip(taller, (*taller[1:], taller[0]), strict=True)
        AR = tuple(A @ Tensor.eye(A.columns, following.rows[:1]) for A, following in pairs)
        return replace(self, AR=AR, GR=GR, added=self.added + 1)
