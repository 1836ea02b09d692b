"""Kills at random moments, and lost messages, beside the undisturbed run."""

import os
import random
import signal
from collections.abc import Iterator
from threading import Timer

from benchmarks.measure import Row
from shipgrid import Result, Session, load_scenario, simulate
from shipgrid.scenarios import Event
from shipgrid.watching import Watcher

KILLS = 100


class _Assassin(Watcher):
    """Kills a process some time after the first plan has been asked for."""

    def __init__(self, pid: int, after_s: float) -> None:
        self.timer = Timer(after_s, os.kill, (pid, signal.SIGKILL))

    def stage(self, text: str) -> None:
        if text.startswith("Planning") and self.timer.ident is None:
            self.timer.start()


def faults() -> Iterator[Row]:
    ship, rng = load_scenario("cruise"), random.Random(0)
    with Session("ray") as session:
        simulate(ship, session=session)
        last = calm = simulate(ship, session=session)

        def error(result: Result) -> float:
            return abs(result.summary.cost / calm.summary.cost - 1)

        errors, coordinators = list[float](), 0
        while len(errors) < KILLS:
            victim = rng.choice(sorted(calm.summary.agents))
            assassin = _Assassin(last.summary.agents[victim].pid, rng.uniform(0, 0.8 * calm.summary.seconds.solve))
            last = simulate(ship, session=session, watcher=assassin)
            assassin.timer.cancel()
            if last.summary.agents[victim].restarts:
                errors.append(error(last))
                coordinators += victim == "coordinator"
            else:  # the kill came too late to count
                last = simulate(ship, session=session)
        same = f"{sum(one <= 1e-6 for one in errors)} of {KILLS} at the same cost"
        work = f"`cruise` on Ray, `kill -9` at a random moment ({coordinators} of the coordinator)"
        yield work, same, "undisturbed", f"largest difference {max(errors):.0e}"

        loss = Event.model_validate({"at": "0s", "do": "drop_messages", "target": "coordinator", "share": 0.2})
        lossy = simulate(ship.model_copy(update={"events": (*ship.events, loss)}), session=session)
        counts = f"{lossy.summary.rounds} rounds", f"undisturbed: {calm.summary.rounds}"
        yield "the same, 20 % of all messages lost", *counts, f"cost differs by {error(lossy):.0e}"
