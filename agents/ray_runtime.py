"""Starting Ray without touching the network, and stopping it without leaving anything behind.

Left to itself, Ray finds its address by routing towards a public one, and asks cloud metadata addresses which cloud
it is on, even with usage statistics off.
"""

import logging
import os
import secrets
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

from shipgrid.errors import InputError, RunError
from shipgrid.interrupts import uninterrupted

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, Ray would upload the folder and build it all again
}
_LONGEST_TEMP = 20
"""Ray adds about 80 characters to make a socket's path, which may have 103."""


@contextmanager
def running_ray(address: str | None = None) -> Iterator[None]:
    """Use the Ray that the caller has started; or else join the cluster at `address`; or else start a private one."""
    with _environment(_QUIET):
        import ray
    if ray.is_initialized():
        if address:
            raise InputError(f"cannot join {address}: this program is already connected to Ray")
        yield
        return
    with ExitStack() as cleanup:
        if threading.current_thread() is threading.main_thread():  # Ray replaces this handler
            cleanup.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
        # Ray tells of many actors, and of each one that dies, on stdout. Both are expected here.
        cleanup.enter_context(_setting("ray._private.worker", "_worker_logs_enabled", False))
        if address:
            cleanup.callback(_stop, None)
            _join(address)
        else:
            short = len(tempfile.gettempdir()) <= _LONGEST_TEMP or os.name != "posix"
            private = tempfile.TemporaryDirectory(
                prefix="sg", dir=None if short else "/tmp", ignore_cleanup_errors=True
            )
            folder = Path(cleanup.enter_context(private))
            cleanup.callback(_stop, folder)
            _start(folder)
        yield


def _start(folder: Path) -> None:
    # The metadata probe runs whenever this file is missing from the home folder (ray/_common/usage/usage_lib.py).
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    (folder / ".ray").mkdir(mode=0o700)
    (folder / ".ray" / "auth_token").touch(mode=0o600)
    (folder / ".ray" / "auth_token").write_text(secrets.token_hex(32))
    private = {"HOME": str(folder), "USERPROFILE": str(folder), "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    # That variable makes the node's address loopback. Ray read it on import, so this process is told directly.
    with _setting("ray._private.ray_constants", "ENABLE_RAY_CLUSTER", False):
        _init(private, address="local", include_dashboard=False, _temp_dir=str(folder))


def _join(address: str) -> None:
    from ray.exceptions import AuthenticationError

    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"address {address!r} is not of the form HOST:PORT")
    try:  # Ray itself would go on trying for minutes
        socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
        _init({"RAY_AUTH_MODE": "token"}, address=address)
    except AuthenticationError as error:
        raise RunError(f"the cluster at {address} needs its token in RAY_AUTH_TOKEN_PATH: {error}") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"cannot join a Ray cluster at {address}: {error}") from None


def _init(variables: dict[str, str], **options: Any) -> None:
    import ray

    _forget_token()
    with _environment(_QUIET | variables):
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)


def _stop(folder: Path | None) -> None:
    import ray

    def ours(process: psutil.Process) -> list[psutil.Process]:
        with suppress(psutil.Error):
            if folder and any(str(folder) in word for word in process.cmdline()):
                return [process, *process.children(recursive=True)]
        return []

    with uninterrupted():
        started = [process for child in psutil.Process().children() for process in ours(child)]
        ray.shutdown()
        for process in started:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(started, timeout=2)
        _forget_token()


def _forget_token() -> None:
    """Ray keeps the first token that it reads, and each cluster has its own."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _setting(module: str, name: str, value: object) -> Iterator[None]:
    """One of Ray's own globals, for which it has no option."""
    before = getattr(import_module(module), name)
    setattr(import_module(module), name, value)
    try:
        yield
    finally:
        setattr(import_module(module), name, before)


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
