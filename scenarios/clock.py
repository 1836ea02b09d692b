"""The ship's clock, which may go forward in spring and back in autumn."""

from bisect import bisect
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from shipgrid.errors import InputError
from shipgrid.plant.fields import with_fixed_offset

_COMMON_ZONES = (
    *("Europe/Oslo", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago", "America/Halifax"),
    *("America/Los_Angeles", "America/Anchorage", "America/Santiago", "Australia/Sydney", "Pacific/Auckland"),
)
_WEEK_S = 7 * 86400


class Change(NamedTuple):
    at: datetime
    """In UTC."""
    by: timedelta
    """Positive where the clock goes forward."""


def on_clock(moment: datetime, zone: tzinfo) -> datetime:
    """The moment in this zone. One with no offset is read there; of a time that comes twice, the first counts."""
    if moment.tzinfo:
        return moment.astimezone(zone)
    if _jump_at(moment, zone) > timedelta(0):
        raise InputError(f"{moment} never comes in {zone}, whose clocks go forward then")
    return moment.replace(tzinfo=zone)


def comes_twice(moment: datetime, zone: tzinfo) -> bool:
    return moment.tzinfo is None and _jump_at(moment, zone) < timedelta(0)


def after(start: datetime, elapsed: timedelta) -> datetime:
    """What the start's clock shows once this much time has really passed."""
    moment = with_fixed_offset(start) + elapsed
    return moment.astimezone(start.tzinfo) if start.tzinfo else moment


def ahead_of_utc(moment: datetime) -> timedelta:
    return moment.utcoffset() or timedelta(0)


def changes(start: datetime, duration: timedelta) -> list[Change]:
    """Those of the start's clock, after the start and within the duration."""
    if not isinstance(zone := start.tzinfo, ZoneInfo):
        return []

    def ahead(second: int) -> timedelta:
        return ahead_of_utc(_utc(second).astimezone(zone))

    first, last = int(start.timestamp()), int(start.timestamp() + duration.total_seconds())
    found = []
    for early, late in pairwise([*range(first, last, _WEEK_S), last]):
        if by := ahead(late) - ahead(early):
            unchanged = bisect(range(early, late), False, key=lambda second: ahead(second) == ahead(late))
            found.append(Change(_utc(early + unchanged), by))
    return found


def common_zones() -> list[ZoneInfo]:
    """Where most ships are whose clocks change. They serve to tell a likely change, never to set a clock."""
    return [ZoneInfo(name) for name in _COMMON_ZONES]


def zone_changing_at(wall: datetime) -> ZoneInfo | None:
    """A common zone in which this time never comes, or comes twice."""
    return next((zone for zone in common_zones() if _jump_at(wall, zone)), None)


def _jump_at(wall: datetime, zone: tzinfo) -> timedelta:
    """How far the clock moves, if it skips or repeats this time. `fold` picks the offset before or after (PEP 495)."""
    before, later = (ahead_of_utc(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    return later - before


def _utc(second: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=second)
