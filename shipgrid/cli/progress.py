"""Progress, on stderr."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Self

from rich.columns import Columns
from rich.console import Console
from rich.progress_bar import ProgressBar
from rich.text import Text

from shipgrid.interrupts import CalledOff, called_off_by_ctrl_c, never
from shipgrid.watching import Watcher
from shipgrid.words import printable

_LOG_EVERY_S = 5


class Terminal(Watcher):
    """One line that is kept up to date; or, into a log, a new line every few seconds."""

    def __init__(self, *, keeps_best_plan: bool = False) -> None:
        """If it `keeps_best_plan`, Ctrl-C during a search ends only the searching."""
        self._keeps_best_plan = keeps_best_plan
        self._console = Console(stderr=True)
        self._status = self._console.status("")
        self._stage, self._logged = "", -float("inf")

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._status.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._status.stop()

    def stage(self, text: str) -> None:
        self._stage = printable(text)
        self._say(self._stage)

    def iterated(self, row: dict[str, float]) -> None:
        self._say(f"{self._stage}: iteration {row['iteration']:,.0f}, ‖x − y‖ = {row['x_minus_y']:.1e}")

    def counted(self, done: int, total: int) -> None:
        line = f"{done:,} of {total:,} cases"
        if self._console.is_terminal:
            self._status.update(Columns([ProgressBar(total, done, width=30), Text(line)]))
        else:
            self._say(line)

    @contextmanager
    def searching(self) -> Iterator[CalledOff]:
        if not self._keeps_best_plan:
            yield never
            return
        with called_off_by_ctrl_c() as called_off:
            yield called_off
        if called_off():
            self._keeps_best_plan = False
            self._console.out("Finishing with the best plan so far; Ctrl-C again abandons it.", highlight=False)

    def _say(self, line: str) -> None:
        if self._console.is_terminal:
            self._status.update(Text(line))
        elif monotonic() - self._logged > _LOG_EVERY_S:
            self._logged = monotonic()
            self._console.out(line, highlight=False)
