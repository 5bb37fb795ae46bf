"""Produce the items of an iterator on another thread, while the last ones are in use."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

_DEPTH = 2
Item = TypeVar("Item")


def read_ahead(items: Generator[Item]) -> Generator[Item]:
    """The same items, and any error, in the same order."""
    with closing(items), ThreadPoolExecutor(1, "ssubgd-read") as thread:
        waiting = deque(thread.submit(next, items, None) for _ in range(_DEPTH))
        try:
            while (item := waiting.popleft().result()) is not None:
                waiting.append(thread.submit(next, items, None))
                yield item
        finally:
            for future in waiting:
                future.cancel()
