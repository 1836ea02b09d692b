"""Runs on several threads of one program."""

import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest
from ships import genset, load, run

from shipgrid import Session
from shipgrid.session import backend_of


def ramping_ship(peak_kw):
    """Its ramps bind, so it takes the MILP."""
    sets = [genset("G", ramp_kw_per_min=2, initial_kw=300, start_cost=9), genset("H", 0.3, min_kw=100, start_cost=5)]
    return {"generator": sets, "load": [load([300, peak_kw, 250, 800])]}


@pytest.mark.parametrize("session", [None, Session("local")], ids=["a session each", "one session"])
def test_two_threads_in_highs_at_once_get_what_each_gets_alone(session, monkeypatch):
    ships = [ramping_ship(900), ramping_ship(1100)]
    alone = [run(**ship).dispatch for ship in ships]
    both_solving, met, solve = threading.Barrier(2, timeout=60), threading.Event(), highspy.Highs.run

    def solve_together(highs):
        if not met.is_set():
            both_solving.wait()
            met.set()
        return solve(highs)

    monkeypatch.setattr(highspy.Highs, "run", solve_together)
    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(lambda ship: run({"session": session}, **ship).dispatch, ships))
    assert met.is_set()
    assert all(one.equals(other) for one, other in zip(alone, together, strict=True))


def test_a_thread_takes_over_the_agents_of_one_that_has_ended():
    with Session("local") as session:
        with ThreadPoolExecutor(1) as thread:
            theirs = thread.submit(backend_of, session).result()
        assert backend_of(session) is theirs
