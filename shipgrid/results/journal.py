"""A run's progress on disk: the result of each job that the coordinator has finished."""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from shipgrid.errors import InputError
from shipgrid.journaled import JOURNALED

T = TypeVar("T")

_SUFFIX = ".job"
_STAMP = "run.stamp"
_ALLOWED = {
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "shipgrid.agents.coordinator": {"Done"},
    "shipgrid.agents.agent_pool": {"Silence"},
    "shipgrid.strategies.optimal.polish.polish": {"Polished", "Scales"},
    "shipgrid.strategies.optimal.search": {"Found", "Progress"},
    "shipgrid.padmm.loop": {"Row"},
    "shipgrid.padmm.stopping": {"Status"},
    "shipgrid.plant.plan": {"Plan"},
}


class _DataOnly(pickle.Unpickler):
    """A folder may have come from anywhere, so it may hold nothing that runs."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in JOURNALED:
            return JOURNALED[module, name]
        if name not in _ALLOWED.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is not a job's result")
        return super().find_class(module, name)


class Journal:
    """A run makes the same jobs in the same order every time, so it is resumed by answering them from here."""

    def __init__(self, folder: Path | None, identity: bytes, resume: bool) -> None:
        self.folder, self._count, self._digest = folder, 0, hashlib.sha256(identity).hexdigest().encode()
        if folder is None:
            return
        if not (resume and (folder / _STAMP).exists()):
            discard_progress(folder)
        elif (folder / _STAMP).read_bytes() != self._digest:
            raise InputError(
                f"{folder}: this progress is of another scenario, other settings or another version; "
                "resume with the same ones, or start afresh without --resume"
            )

    def recall_or(self, work: Callable[[], T]) -> T:
        if self.folder is None:
            return work()
        self._count += 1
        path = self.folder / f"{self._count:06}{_SUFFIX}"
        try:
            with path.open("rb") as file:
                recalled: T = _DataOnly(file).load()
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            if path.exists():  # damaged, and what came after it may not follow from doing it again
                for later in self.folder.glob(f"*{_SUFFIX}"):
                    if later.name > path.name:
                        later.unlink()
        else:
            return recalled
        result = work()
        self.folder.mkdir(parents=True, exist_ok=True)
        _write(self.folder / _STAMP, self._digest)
        _write(path, pickle.dumps(result, protocol=4))
        return result


def discard_progress(folder: Path) -> None:
    """Remove a journal's own files, and the folder if nothing else is in it."""
    if folder.is_dir():
        for path in (folder / _STAMP, *folder.glob(f"*{_SUFFIX}"), folder / "writing"):
            path.unlink(missing_ok=True)
        if not any(folder.iterdir()):
            folder.rmdir()


def _write(path: Path, content: bytes) -> None:
    partial = path.with_name("writing")
    partial.write_bytes(content)
    partial.replace(path)
