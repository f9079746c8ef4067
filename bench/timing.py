"""How long to go on repeating something that is being timed."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

LEAST_RUNS = 5


def repeat(run: Callable[[], T], seconds: float) -> list[T]:
    """The results of `run`, called for so many seconds and at least `LEAST_RUNS` times."""
    results: list[T] = []
    until = time.monotonic() + seconds
    while len(results) < LEAST_RUNS or time.monotonic() < until:
        results.append(run())
    return results
