"""A chart, kept as plain Plotly data: pages embed it as it is, and notebooks get it as a figure."""

from __future__ import annotations

import base64
import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from shipgrid.dashboards.theme import TEMPLATE
from shipgrid.dashboards.wording import plain

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Spec = dict[str, Any]
"""A trace, a layout or a part of one, in Plotly's schema. Building these skips Plotly's slow validation."""


@dataclass(frozen=True)
class Chart:
    title: str
    data: list[Spec]
    layout: Spec
    note: str = ""
    frames: list[Spec] = field(default_factory=list)
    """Changes to `data`, trace by trace, that a slider steps through."""

    def figure(self) -> Figure:
        from plotly.graph_objects import Figure

        figure = Figure(self.data, self.layout | {"template": TEMPLATE}, self.frames)
        heading = {"text": plain(self.title), "x": 0, "xref": "paper", "y": 1, "yanchor": "top", "pad": {"t": 12}}
        figure.update_layout(title=heading, margin_t=80, height=self.layout["height"] + 80)
        if self.frames:
            jump = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
            steps = [{"label": f["name"], "method": "animate", "args": [[f["name"]], jump]} for f in self.frames]
            figure.update_layout(sliders=[{"steps": steps}], margin_b=100, height=figure.layout.height + 100)
        return figure


def axis(title: str, **more: object) -> Spec:
    return {"title": {"text": title}, **more}


def named_rows(labels: list[str]) -> Spec:
    """A y axis with a row for each label, from the top. Rows are numbered, so no name is read as a date or number."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": labels, "ticks": ""}
    return ticks | {"range": [len(labels) - 0.5, -0.5], "fixedrange": True, "showgrid": False, "zeroline": False}


def to_json(content: object) -> str:
    """JSON for the page's scripts, with arrays of floats in Plotly's binary form."""
    return json.dumps(content, default=_encode, separators=(",", ":"), allow_nan=False)


def _encode(value: object) -> object:
    if isinstance(value, Chart):
        return {"title": value.title, "note": value.note, "data": value.data, "layout": value.layout}
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size:
        dtype = f"f{value.itemsize}"
        packed = base64.b64encode(value.astype(f"<{dtype}").tobytes()).decode()
        return {"dtype": dtype, "bdata": packed, "shape": ",".join(map(str, value.shape))}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a page cannot hold a {type(value).__name__}")
