"""Where agents run, kept open from one run to the next."""

from contextlib import ExitStack
from typing import Self

from shipgrid.agents.backend import Backend
from shipgrid.errors import InputError


class Session:
    """Pass one to `simulate` to pay for Ray's start-up once. Ray starts at the first run, and stops on `close`.

    If the program has started Ray itself, that Ray is used and left running. `address` joins an existing cluster.
    """

    def __init__(self, backend: str = "ray", address: str | None = None) -> None:
        if backend not in ("ray", "local"):
            raise InputError(f'the backend must be "ray" or "local", not {backend!r}')
        if address and backend == "local":
            raise InputError("an address is that of a Ray cluster, so it cannot go with the local backend")
        self._kind, self._address = backend, address
        self._cleanup = ExitStack()
        self._backend: Backend | None = None

    def close(self) -> None:
        self._backend = None
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def backend_of(session: Session) -> Backend:
    """Start it, if this is the first use."""
    if session._backend is None:
        if session._kind == "local":
            from shipgrid.agents.local import LocalBackend

            session._backend = LocalBackend()
        else:
            from shipgrid.agents.ray_runtime import running_ray

            session._cleanup.enter_context(running_ray(session._address))
            from shipgrid.agents.ray_backend import RayBackend

            session._backend = RayBackend()
        session._cleanup.callback(session._backend.close)
    return session._backend
