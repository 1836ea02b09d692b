"""What the live page shows of the ship: the run up to the present step, and nothing of what is to come."""

from dataclasses import replace

import numpy as np

from shipgrid.dashboards.charts.chart import Spec
from shipgrid.dashboards.charts.marks import marks_of
from shipgrid.dashboards.charts.power import power_chart
from shipgrid.dashboards.charts.view import NOISE_KW, View
from shipgrid.dashboards.diagram.frames import Diagram
from shipgrid.dashboards.pages.verdict import INCIDENTS, headline, tone
from shipgrid.dashboards.wording import number
from shipgrid.results.record import RunRecord

MOST_LOGGED = 12


def snapshot(outlook: RunRecord, done: int, steps: int) -> Spec:
    """After `done` of the run's `steps` steps, of which `outlook` holds at least those done."""
    whole = View.of(outlook)
    view = replace(whole, clock=replace(whole.clock, steps=steps), steps=done)
    now = done - 1
    demand, shed = view.total(outlook.demand), view.total(outlook.shed)
    tiles = {
        "time": view.clock.label(now),
        "demand": f"{number(demand[now])} kW",
        "sets": f"{outlook.running.iloc[now].sum():.0f} of {outlook.running.shape[1]}",
        "reserve": f"{number(round(outlook.reserve['spinning_kw'].iloc[now]))} kW",
        "shed": f"{number(round(shed.sum() * view.clock.step_h, 3))} kWh",
    }
    return {
        "tiles": tiles,
        "verdict": _verdict_now(outlook, now, shed[now]) if done < steps else _final_verdict(outlook),
        "log": _log(view),
        "charts": {"power": power_chart(view, budget=12_000)},
        "diagram": Diagram(view, np.array([now])).payload(),
    }


def _final_verdict(result: RunRecord) -> Spec:
    answer, detail = headline(result.summary)
    return {"tone": tone(result.summary.status), "answer": f"Did the lights stay on? {answer}", "detail": detail}


def _verdict_now(outlook: RunRecord, now: int, shed_kw: float) -> Spec:
    current = [each for each in outlook.summary.incidents if each.first_step <= now <= each.last_step]
    detail = " ".join(
        f"{INCIDENTS[each.kind]} at {each.place} since {each.time}. Cause then: {each.cause}." for each in current[:3]
    )
    if shed_kw > NOISE_KW:
        return {"tone": "bad", "answer": f"Shedding {number(shed_kw)} kW.", "detail": detail}
    return {"tone": "warn" if current else "good", "answer": "All load is served.", "detail": detail}


def _log(view: View) -> list[str]:
    """The latest events first, numbered as in the chart."""
    marks = marks_of(view)[-MOST_LOGGED:]
    return [f"{mark.number}. At {view.clock.label(mark.step)}, {mark.what}." for mark in reversed(marks)]
