"""The page that follows a run, and its server."""

from shipgrid.dashboards.live.page import LivePage

__all__ = ["LivePage"]
