"""A sweep's finished cases, on disk."""

import json
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from shipgrid.errors import InputError
from shipgrid.results.record_file import DamageError, Place, RecordWriter, read_records
from shipgrid.studies.sweeps.cases import Row
from shipgrid.words import printable

_LOG = logging.getLogger(__name__)
_FILE = "cases.journal"


class Finished(dict[int, Row]):
    """By their number. Without a writer, they are kept only here."""

    writer: RecordWriter | None = None

    def add(self, number: int, row: Row) -> None:
        self[number] = row
        if self.writer:
            self.writer.append(json.dumps([number, row]).encode())


@contextmanager
def finished_cases(folder: Path | None, stamp: bytes, resume: bool) -> Iterator[Finished]:
    """`stamp` says which sweep it is."""
    finished = Finished()
    if folder is None:
        yield finished
        return
    place = _recall(folder / _FILE, stamp, finished) if resume and (folder / _FILE).exists() else Place()
    with closing(RecordWriter(folder / _FILE, place)) as finished.writer:
        if place == Place():
            finished.writer.append(stamp)
        yield finished


def _recall(path: Path, stamp: bytes, finished: Finished) -> Place:
    """Returns where what is sound ends. A case that failed is tried again."""
    sound_to = Place()
    with path.open("rb") as file:
        try:
            for record, place in read_records(file):
                if sound_to != Place():
                    number, row = json.loads(record)
                    finished.update({number: row} if row["status"] != "failed" else {})
                elif record != stamp:
                    raise InputError(
                        f"{path.parent}: this progress is of another scenario, other values or another version; "
                        "resume with the same ones, or start afresh without --resume"
                    )
                sound_to = place
        except DamageError as damage:
            warning = f"{path}: the progress is damaged after {len(finished):,} cases ({damage})"
            _LOG.warning("%s, so the rest are run again", printable(warning))
    return sound_to


def discard_progress(folder: Path) -> None:
    (folder / _FILE).unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
