"""Holds a live run to its pace. The page's thread gives the orders, and the run's thread waits on them."""

import threading
import time
from datetime import timedelta

from shipgrid.errors import InputError
from shipgrid.scenarios.events import Event

_WAKE_S = 0.1  # an endless wait cannot be interrupted by Ctrl-C on every system


def default_pace(steps: int, step: timedelta) -> float:
    """Seconds a step: a minute for a day or less, at most five for any run, and at most three seconds a step."""
    minutes = min(max(steps * step / timedelta(days=1), 1), 5)
    return min(60 * minutes / steps, 3)


class Pacer:
    def __init__(self, seconds_per_step: float | None) -> None:
        self.seconds_per_step = seconds_per_step
        self.paused = False
        self.queued: tuple[Event, ...] = ()
        """What the next step will bring."""
        self._single_steps = 0
        self._last_due: float | None = None
        self._over = False
        self._changed = threading.Condition()

    def pause(self, paused: bool) -> None:
        with self._changed:
            self.paused, self._single_steps = paused, 0
            self._changed.notify_all()

    def step_once(self) -> None:
        """Let one step through, and stay paused after it."""
        with self._changed:
            self.paused, self._single_steps = True, self._single_steps + 1
            self._changed.notify_all()

    def queue(self, *events: Event) -> None:
        with self._changed:
            if self._over:
                raise InputError("the run has no step left to change")
            self.queued += events

    def wait(self, last: bool) -> tuple[Event, ...]:
        """Block until the next step is due, and hand over what was queued for it."""
        with self._changed:
            since = time.monotonic() if self._last_due is None else self._last_due
            while not self._single_steps:
                early = since + (self.seconds_per_step or 0) - time.monotonic()
                if early <= 0 and not self.paused:
                    break
                self._changed.wait(_WAKE_S if self.paused else min(early, _WAKE_S))
            self._single_steps = max(self._single_steps - 1, 0)
            # Counting from when the step was due keeps a fast pace true; a pause or a solve is not made up for.
            now = time.monotonic()
            self._last_due = min(now, max(since + (self.seconds_per_step or 0), now - _WAKE_S))
            events, self.queued, self._over = self.queued, (), last
            return events
