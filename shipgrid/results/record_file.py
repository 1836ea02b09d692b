"""An append-only file of checksummed records, read one at a time.

A record is its length, that length with every bit turned, its checksum, and its bytes. The checksum covers the one
before it too, so a record that is whole but out of place is noticed as well.
"""

import hashlib
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from time import monotonic
from typing import BinaryIO, NamedTuple

from shipgrid.results.disk import make_parents, sync, sync_descriptor

_HEAD = struct.Struct("<qq16s")
_SYNC_EVERY_S = 5
"""A power cut costs the records that were not yet on the disk; waiting for each would cost more."""


class DamageError(Exception):
    """What follows is not the record that was written there."""


class Place(NamedTuple):
    """Between two records; by default, the start of the file."""

    offset: int = 0
    checksum: bytes = b""
    """Of the record that ends here."""

    def after(self, record: bytes) -> "Place":
        checksum = hashlib.blake2b(record, digest_size=16, salt=self.checksum).digest()
        return Place(self.offset + _HEAD.size + len(record), checksum)


def read_records(file: BinaryIO) -> Iterator[tuple[bytes, Place]]:
    """Each record, with the place where it ends."""
    place, size = Place(), os.fstat(file.fileno()).st_size
    while head := file.read(_HEAD.size):
        if len(head) < _HEAD.size:
            raise DamageError("it is cut short")
        length, turned, checksum = _HEAD.unpack(head)
        if length != ~turned or length < 0:
            raise DamageError("a length is wrong")
        if place.offset + _HEAD.size + length > size:
            raise DamageError("it is cut short")
        record = file.read(length)
        place = place.after(record)
        if place.checksum != checksum:
            raise DamageError("a checksum is wrong")
        yield record, place


class RecordWriter:
    """It writes on from `place`, and drops whatever lay beyond."""

    def __init__(self, path: Path, place: Place) -> None:
        make_parents(path)
        self._file, self._place = path.open("ab"), place
        self._file.truncate(place.offset)
        sync(path.parent)
        self._synced_at = monotonic()

    def append(self, record: bytes) -> None:
        """Once this returns, the record outlasts the process."""
        self._place = self._place.after(record)
        self._file.write(_HEAD.pack(len(record), ~len(record), self._place.checksum) + record)
        self._file.flush()
        if monotonic() - self._synced_at > _SYNC_EVERY_S:
            sync_descriptor(self._file.fileno())
            self._synced_at = monotonic()

    def close(self) -> None:
        with self._file:
            sync_descriptor(self._file.fileno())
