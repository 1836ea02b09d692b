"""Writing a folder of results whole or not at all, without harm to anything else in it."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from shipgrid.errors import InputError
from shipgrid.interrupts import uninterrupted


def check_destination(folder: Path, contents: Sequence[str]) -> None:
    """Refuse a place that cannot be written, or where these contents would replace something that is not theirs.

    The last of the contents marks a whole earlier result.
    """
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, and results need a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: this folder cannot be written to")
    taken = [name for name in contents if (folder / name).exists()]
    if (taken and contents[-1] not in taken) or taken == [contents[-1]]:
        raise InputError(f"{folder / taken[0]} is there already, and is not part of such a result; use another folder")


@contextmanager
def replacing(folder: Path, contents: Sequence[str]) -> Iterator[Path]:
    """Yield an empty folder to write the contents in, and then move them into place together."""
    check_destination(folder, contents)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".shipgrid-", dir=_nearest_existing(folder)) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        yield new
        with uninterrupted():
            if not folder.exists():
                new.rename(folder)
                return
            old.mkdir()
            # The marker leaves first and comes last, so a mixture is never taken for a result.
            moves = [(folder / name, old / name) for name in reversed(contents) if (folder / name).exists()]
            moves += [(new / name, folder / name) for name in contents if (new / name).exists()]
            for number, (source, target) in enumerate(moves):
                try:
                    source.rename(target)
                except OSError:  # on Windows, a file that a spreadsheet has open
                    for back, moved in reversed(moves[:number]):
                        moved.rename(back)
                    raise


def progress_folder(folder: Path) -> Path:
    """Where a run to `folder` saves its progress: beside it if possible, so that an earlier result is not touched."""
    whole = folder.resolve()
    beside = whole.name and os.access(_nearest_existing(whole.parent), os.W_OK)
    return whole.with_name(f"{whole.name}.progress") if beside else whole / ".progress"


def write_whole(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".shipgrid-", dir=path.parent) as scratch:
        Path(scratch, "new").write_text(text, encoding="utf-8")
        Path(scratch, "new").replace(path)


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())
