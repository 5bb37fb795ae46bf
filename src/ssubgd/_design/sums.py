"""Apply a function to each block of rows, and add the results in a fixed order.

This is the one place that knows of threads and executors. The rows are cut up, and the results
added, in a way that depends on the source alone, so neither changes a single bit of a sum.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar
from functools import cache, partial
from threading import Lock
from typing import NamedTuple, TypeVar, cast

import scipy.linalg  # noqa: F401 (its own BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController

from ssubgd._base.types import Floats
from ssubgd._design.compact import light_length
from ssubgd._design.linear import blocks
from ssubgd._design.rows import Divided, Rows, RowSource

Sums = TypeVar("Sums", bound=tuple[Floats | float, ...])
Item = TypeVar("Item")
Value = TypeVar("Value")
Cutter = Callable[[RowSource], Iterator[Rows]]

_DENSE_PART_VALUES = 2**21
# Tasks that an executor may hold at once. Their results wait in memory for their turn.
_IN_FLIGHT = 256


class _Workers(NamedTuple):
    threads: int = 1
    pool: Executor | None = None
    executor: Executor | None = None


# A new thread starts with the default, so work inside a task is never divided again.
_WORKERS: ContextVar[_Workers] = ContextVar("workers", default=_Workers())  # noqa: B039


@contextmanager
def workers(threads: int, executor: Executor | None = None) -> Iterator[None]:
    """Let this thread's sums use so many threads, or `executor` for a portable source."""
    with _ONE_BLAS_THREAD, ThreadPoolExecutor(threads, "ssubgd") as pool:
        token = _WORKERS.set(_Workers(threads, pool if threads > 1 else None, executor))
        try:
            yield
        finally:
            _WORKERS.reset(token)


def sum_over_blocks(
    function: Callable[[Rows], Sums], source: RowSource, cut: Cutter = blocks
) -> Sums:
    """`function` returns a tuple of numbers and new arrays, and changes nothing that is shared.

    To reach an executor it must pickle: a module's function, or a `partial` of one.
    """
    return added(over_parts(partial(_sum_of_part, function, cut), source))


def over_parts(function: Callable[[RowSource, int], Value], source: RowSource) -> Iterator[Value]:
    """`function(part, rows before it)` for each part of the source, in order."""
    executor, before = _WORKERS.get().executor, 0
    is_remote = executor is not None and isinstance(source, Divided) and source.portable
    for parts in [source.parts()] if isinstance(source, Divided) else map(_cut, source.chunks()):
        tasks = []
        for part in parts:
            if part.n:
                tasks.append((part, before))
                before += part.n
        if executor is not None and is_remote:
            yield from _in_order(executor, _IN_FLIGHT, partial(_remote, function), tasks)
        else:
            yield from in_threads(lambda task: function(*task), tasks)


def in_threads(function: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[Value]:
    """`map` on the fit's threads, with few results waiting at any time."""
    threads, pool, _ = _WORKERS.get()
    if pool is None or (isinstance(items, list) and len(items) < 2):
        return map(function, items)
    return _in_order(pool, threads + 2, function, items)


def added(results: Iterable[Sums]) -> Sums:
    iterator = iter(results)
    totals = list(next(iterator))
    for result in iterator:
        for place, value in enumerate(result):
            totals[place] += value
    return cast(Sums, tuple(totals))


def _sum_of_part(
    function: Callable[[Rows], Sums], cut: Cutter, part: RowSource, before: int
) -> Sums:
    return added(map(function, cut(part)))


def _cut(rows: Rows) -> list[Rows]:
    is_light = rows.is_sparse or 2 * rows.X.shape[0] <= min(rows.n, light_length(rows))
    length = light_length(rows) if is_light else max(_DENSE_PART_VALUES // rows.d, 4 * rows.d)
    if rows.n <= length:
        return [rows]
    return [rows.take(slice(at, at + length)) for at in range(0, rows.n, length)]


def _in_order(
    executor: Executor, ahead: int, function: Callable[[Item], Value], items: Iterable[Item]
) -> Iterator[Value]:
    waiting: deque[Future[Value]] = deque()
    try:
        for item in items:
            waiting.append(executor.submit(function, item))
            if len(waiting) >= ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def _remote(function: Callable[[RowSource, int], Value], task: tuple[RowSource, int]) -> Value:
    with _ONE_BLAS_THREAD:
        # A forked process would otherwise inherit its parent's workers.
        return Context().run(function, *task)


class _OneBlasThread:
    """BLAS's sums vary with its threads. Its limit is global, so the last fit to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_libraries = cache(ThreadpoolController)
_ONE_BLAS_THREAD = _OneBlasThread()
