"""Threads over the blocks of large tensors, in place of those that BLAS would start within each.

BLAS shares out only the largest products, and its threads spin while the blocks are copied.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

WORTH_SHARING = 40_000
"""Work on fewer entries is done before another thread has woken up."""

_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def threads_over_blocks() -> Iterator[None]:
    """Takes over as many threads as BLAS is allowed, and leaves BLAS one in each."""
    blas = ThreadpoolController().select(user_api="blas")
    count = min((library["num_threads"] for library in blas.info()), default=1) - 1
    if not count:
        yield
        return
    with blas.limit(limits=1), ThreadPoolExecutor(count) as pool:
        token = _helpers.set((pool, count))
        try:
            yield
        finally:
            _helpers.reset(token)


def thread_count(entries: int) -> int:
    """The threads that would share work on so many entries."""
    return 1 + helpers[1] if entries > WORTH_SHARING and (helpers := _helpers.get()) else 1


def shared(work: Callable[[T], R], items: Sequence[T], sizes: Sequence[int]) -> list[R]:
    """`work` on each of the items, which have so many entries. Threads take the largest first."""
    if (helpers := _helpers.get()) is None or sum(sizes) <= WORTH_SHARING:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = sorted(range(len(items)), key=sizes.__getitem__)

    def drain() -> None:
        while True:
            try:
                k = waiting.pop()
            except IndexError:
                return
            results[k] = work(items[k])

    called = [helpers[0].submit(drain) for _ in range(min(helpers[1], len(items) - 1))]
    try:
        drain()
    finally:
        waiting.clear()
    for helper in called:
        # One that has not begun may be queued behind the very task that made this call.
        if not helper.cancel():
            helper.result()
    return results
