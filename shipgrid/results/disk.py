"""What it takes of the file system to outlast a power cut, and to share a folder with another process."""

import errno
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

_SCRATCH = ".shipgrid-scratch-"


def sync(path: Path) -> None:
    """Wait until a file's bytes, or a folder's list of names, are on the disk."""
    with suppress(PermissionError):  # Windows opens no folder, and others may be open to writing only
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            sync_descriptor(descriptor)
        finally:
            os.close(descriptor)


def sync_descriptor(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # as some network drives answer
            raise


def sync_tree(folder: Path) -> None:
    for path in (*folder.rglob("*"), folder):
        sync(path)


def make_parents(path: Path) -> None:
    for parent in reversed(path.parents):
        if not parent.exists():
            parent.mkdir(exist_ok=True)
            sync(parent.parent)


@contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Keep out others who ask for this folder, and yield whether that was possible. A lock dies with its process."""
    with ExitStack() as stack:
        held = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # someone has it, or this file system has no locks
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
                stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a forked child would keep it otherwise
                held = True
        yield held


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A hidden folder that goes when the block ends. Those that killed processes have left here go first."""
    for scratch in list(folder.glob(f"{_SCRATCH}*")):
        with locked(scratch, wait=False) as abandoned:
            if abandoned:
                shutil.rmtree(scratch, ignore_errors=True)
    while True:
        with TemporaryDirectory(prefix=_SCRATCH, dir=folder, ignore_cleanup_errors=True) as name, locked(Path(name)):
            if Path(name).exists():  # until it was locked, another process could take it for abandoned
                yield Path(name)
                return
