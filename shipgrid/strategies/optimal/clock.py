"""The time limit of a search."""

from time import monotonic


class Clock:
    def __init__(self, seconds: float) -> None:
        self.started = monotonic()
        self.deadline = self.started + seconds

    @property
    def elapsed(self) -> float:
        return monotonic() - self.started

    @property
    def left(self) -> float:
        return max(self.deadline - monotonic(), 0.0)

    def share(self, fraction: float) -> "Clock":
        """A clock that runs out after this fraction of the time that is left."""
        return Clock(fraction * self.left)
