"""Timing."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
Row = tuple[str, str, str, str]
"""The work, shipgrid's figure, the peer's, and their ratio."""


class PeerResult(NamedTuple):
    cost: float
    """Of the peer's plan, on the true curves."""
    gap: float
    seconds: float
    """Of its solve, without the building of its model."""


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The result, and the median seconds."""
    seconds = []
    for _ in range(repeats):
        began = perf_counter()
        result = work()
        seconds.append(perf_counter() - began)
    return result, median(seconds)


def peak_mb() -> float:
    """Of this process. `ru_maxrss` would be its parent's, if that had been higher."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def in_fresh_process(work: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()
