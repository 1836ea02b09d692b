"""Ctrl-C: work that it must not cut in half, and work that it ends early."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

CalledOff = Callable[[], bool]
"""Whether a search should end now, with the best that it has."""


def never() -> bool:
    return False


@contextmanager
def called_off_by_ctrl_c() -> Iterator[CalledOff]:
    """The first Ctrl-C in the block only calls it off. A second has its usual effect."""
    before, heard = signal.getsignal(signal.SIGINT), list[int]()
    if threading.current_thread() is not threading.main_thread() or before is not signal.default_int_handler:
        yield never
        return

    def hear(number: int, _: object) -> None:
        heard.append(number)
        signal.signal(signal.SIGINT, before)

    signal.signal(signal.SIGINT, hear)
    try:
        yield lambda: bool(heard)
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = {
        kind: signal.signal(kind, lambda number, _: held.append(number)) for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, signal.SIG_DFL if handler is None else handler)
        if held:
            signal.raise_signal(held[0])
