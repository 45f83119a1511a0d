"""Every operation on symmetric tensors equals that on their plain arrays, on random spaces."""

import pickle
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import block_diag

from tangentflow.tensors import factorisations as f
from tangentflow.tensors import plans
from tangentflow.tensors.dense import dense, from_dense, shifted
from tangentflow.tensors.groups import TRIVIAL, Group
from tangentflow.tensors.layout import fused
from tangentflow.tensors.legs import Leg
from tangentflow.tensors.linear import Linear
from tangentflow.tensors.su2 import spin_matrices
from tangentflow.tensors.tensor import Tensor, contract, packed, unpacked

GROUPS = [TRIVIAL, Group((0,)), Group((3,)), Group((0, 2)), Group((), True), Group((0, 2), True)]
pytestmark = [
    pytest.mark.parametrize("group", GROUPS, ids=str),
    pytest.mark.parametrize("seed", range(4)),
]


def random_leg(group, rng):
    def charge():
        abelian = [int(rng.integers(n) if n else rng.integers(-1, 2)) for n in group.orders]
        return (*abelian, *[int(rng.integers(4))] * group.su2)

    sectors = {c: rng.integers(1, 3) for c in (group.neutral, charge(), charge())}
    return Leg(group, sectors, bool(rng.integers(2)))


def random_tensor(group, rng, rows, columns):
    legs = tuple(random_leg(group, rng) for _ in range(rows + columns))
    return Tensor.random(legs[:rows], legs[rows:], rng, real=rng.integers(2))


def matrix(tensor):
    return dense(tensor).reshape(int(np.prod([leg.dim for leg in tensor.rows])), -1)


def element(leg, angles):
    """One element of the group, on this leg."""
    blocks = []
    for charge, count in leg.sectors.items():
        turns = [2 * np.pi / n if n else angles[0] for n in leg.group.orders]
        block = np.exp(1j * np.dot(turns, charge[: len(turns)])) * np.eye(1)
        if leg.group.su2:
            z, up = spin_matrices(charge[-1])
            values, vectors = np.linalg.eigh(
                angles[1] * z + 1j * angles[2] * (up - up.T) + up + up.T
            )
            block = block * (vectors * np.exp(1j * values)) @ vectors.conj().T
        blocks += [block] * count
    return block_diag(*blocks).conj() if leg.dual else block_diag(*blocks)


def test_a_tensor_commutes_with_the_group(group, seed):
    rng = np.random.default_rng(seed)
    tensor, angles = random_tensor(group, rng, 2, 2), rng.normal(size=3)
    left, right = (
        reduce(np.kron, [element(leg, angles) for leg in legs])
        for legs in (tensor.rows, tensor.columns)
    )
    assert tensor.norm() > 0
    np.testing.assert_allclose(left @ matrix(tensor), matrix(tensor) @ right, atol=1e-12)


@pytest.mark.parametrize("large", [0, 10**9], ids=["by pieces", "by entries"])
def test_regrouping_is_a_transposition(group, seed, large, monkeypatch):
    monkeypatch.setattr(plans, "LARGE_PIECE", large)
    rng = np.random.default_rng([seed, large])
    for count in (2, 3, 4, 5):
        rows, split = rng.integers(count + 1, size=2).tolist()
        tensor, order = (
            random_tensor(group, rng, rows, count - rows),
            rng.permutation(count).tolist(),
        )
        moved = tensor.regroup(tuple(order[:split]), tuple(order[split:]))
        np.testing.assert_allclose(dense(moved), dense(tensor).transpose(order), atol=1e-12)


def test_algebra(group, seed):
    rng = np.random.default_rng(seed)
    a = random_tensor(group, rng, 2, 2)
    b = Tensor.random(a.columns, (random_leg(group, rng),), rng)
    c = Tensor.random(a.rows, a.columns, rng, real=False)
    A, B, C = matrix(a), matrix(b), matrix(c)
    for found, expected in [
        (matrix(a @ b), A @ B),
        (matrix(a.H), A.conj().T),
        (matrix(np.float64(2) * a - c.conj() / 3), 2 * A - C.conj() / 3),
        (a.inner(c), np.vdot(A, C)),
        ((a.H @ c).trace(), np.vdot(A, C)),
        (matrix(Tensor.eye(a.rows)), np.eye(len(A))),
        (from_dense(dense(c), c.rows, c.columns).data, c.data),
        (dense(contract(a, b, (3,), (1,))), np.tensordot(dense(a), dense(b), (3, 1))),
        (unpacked(packed([b, c]), [b, c])[1].data, c.data),
        ((pickle.loads(pickle.dumps(a)) - a).norm(), 0),
        (fused(*a.rows).dim, len(A)),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-11)


def test_from_dense_is_an_orthogonal_projection(group, seed):
    rng = np.random.default_rng(seed)
    tensor = random_tensor(group, rng, 2, 1)
    array = rng.normal(size=dense(tensor).shape)
    part = from_dense(array, tensor.rows, tensor.columns)
    assert tensor.inner(part) == pytest.approx(np.vdot(dense(tensor), array))


def test_factorisations(group, seed):
    rng = np.random.default_rng(seed)
    tensor = random_tensor(group, rng, 2, 1 + seed % 2)
    (Q, R), (L, P), (U, values, Vh) = f.qr(tensor), f.lq(tensor), f.svd(tensor)
    for product in (Q @ R, L @ P, U @ f.diagonal(group, values) @ Vh):
        np.testing.assert_allclose(matrix(product), matrix(tensor), atol=1e-12)
    whole = f.hstack([Q, f.complement(Q)])
    assert matrix(whole).shape == (len(matrix(Q)),) * 2
    for isometry in (whole, P.H, U, Vh.H, f.vstack([Q.H, f.complement(Q).H])):
        gram = matrix(isometry.H @ isometry)
        np.testing.assert_allclose(gram, np.eye(len(gram)), atol=1e-12)
    exact, found = np.linalg.svd(matrix(tensor), compute_uv=False), f.expanded(group, values)
    np.testing.assert_allclose(found, exact[exact > 1e-12], atol=1e-12)
    np.testing.assert_allclose(f.polar(tensor).data, (U @ Vh).data, atol=1e-12)
    squares, vectors = f.eigh(tensor @ tensor.H)
    assert (vectors @ f.diagonal(group, squares) @ vectors.H - tensor @ tensor.H).norm() < 1e-11


def test_smaller_multiplets_fill_the_room_that_a_truncation_leaves(group, seed):
    values = f.singular_values(random_tensor(group, np.random.default_rng(seed), 2, 2))
    for limit in range(1, 20):
        least, counts = f.kept(group, values, limit), f.filled(group, values, limit)
        room = limit - Leg(group, counts).dim
        assert all(counts[charge] >= n for charge, n in least.items())
        assert room >= 0
        assert all(group.dim(c) > room for c, x in values.items() if len(x) > counts.get(c, 0))


def test_a_truncation_keeps_the_largest_whole_multiplets(group, seed):
    tensor = random_tensor(group, np.random.default_rng(seed), 2, 2)
    exact = np.linalg.svd(matrix(tensor), compute_uv=False)
    U, values, _ = f.svd(tensor, limit=7)
    count = U.columns[0].dim
    np.testing.assert_allclose(f.expanded(group, values), exact[:count], atol=1e-12)
    following = np.sum(abs(exact - np.append(exact, 0)[count]) < 1e-12)
    assert count <= 7
    assert count + following > 7 or exact[count:].sum() < 1e-11


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_linear_map_acts_on_batches_and_knows_its_adjoint(group, seed, dtype):
    rng = np.random.default_rng(seed)
    x = random_tensor(group, rng, 2, 2)
    moved = x.regroup((3, 0), (2, 1))
    left = Tensor.random((random_leg(group, rng),), moved.rows, rng, real=False)
    right = Tensor.random(moved.columns, (random_leg(group, rng),) * 2, rng)
    linear = Linear.on(x.rows, x.columns).regroup((3, 0), (2, 1)).after(left).times(right)
    y = left @ moved @ right
    found = linear(np.array([x.vector, 2j * x.vector], dtype))
    back = linear.adjoint(np.array([y.vector], dtype))
    assert found.dtype == back.dtype == dtype
    accuracy = 100 * float(np.finfo(dtype).eps)
    np.testing.assert_allclose(found, [y.vector, 2j * y.vector], atol=accuracy * y.norm())
    assert np.vdot(back, x.vector) == pytest.approx(y.norm() ** 2, rel=accuracy)


def test_shifted_charges_only_reorder_the_states(group, seed):
    rng = np.random.default_rng(seed)
    legs = [Leg(group, random_leg(group, rng).sectors) for _ in range(3)]
    tensor = Tensor.random(tuple(legs[:2]), (legs[2],), rng)
    one = (*[1] * len(group.orders), *[0] * group.su2)
    charges = [one, one, group.fuse(one, one)[0]]
    orders = [
        np.r_[*(leg.slices[c] for c in sorted(leg.charges, key=lambda c: group.fuse(c, charge)))]
        for leg, charge in zip(legs, charges, strict=True)
    ]
    np.testing.assert_allclose(dense(shifted(tensor, charges)), dense(tensor)[np.ix_(*orders)])
