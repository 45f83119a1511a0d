"""Threads over blocks change no result beyond rounding."""

import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import tangentflow as tf
from tangentflow.ground import routing
from tangentflow.tensors import plans, tensor, threads


@pytest.mark.parametrize(
    "terms",
    ["S[0]@S[1] + 0.2*S[0]@S[2]", "S[0]@S[1] + 0.3*(Sx[0]*Sy[1] - Sy[0]*Sx[1])"],
    ids=["SU(2)", "complex U(1)"],
)
def test_the_state_does_not_depend_on_the_threads(terms, monkeypatch):
    for module in (threads, tensor):
        monkeypatch.setattr(module, "WORTH_SHARING", 300)
    monkeypatch.setattr(plans, "LARGE_PIECE", 30)
    monkeypatch.setattr(routing, "THREADED", 0)
    model, found, alive = tf.Model(["spin 1"], [terms]), [], []
    for count in (3, 1):
        alive.append(seen := set())
        with threadpool_limits(count, "blas"):
            watch = lambda *_, seen=seen: seen.add(threading.active_count())  # noqa: E731
            found.append(tf.ground_state(model, 70, 1e-9, progress=watch))
            assert {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"} == {
                count
            }
    assert max(alive[0]) > max(alive[1])
    assert found[0].energy == pytest.approx(found[1].energy, abs=1e-13)
    np.testing.assert_allclose(*(x.state.schmidt_values for x in found), atol=1e-9)


def test_an_error_in_any_thread_reaches_the_caller():
    def nested(x):
        return threads.shared(lambda y: 1 / y, [x, 1], [10**6] * 2)

    with threadpool_limits(2, "blas"), threads.threads_over_blocks():
        assert threads.shared(nested, [2, 4], [10**6] * 2) == [[0.5, 1], [0.25, 1]]
        for items in ([0, 1], [1, 0]):
            with pytest.raises(ZeroDivisionError):
                threads.shared(nested, items, [10**6] * 2)
