"""The live page's web server: on loopback, and deaf to all but its own page."""

import re
import secrets
import socket
import threading
from collections.abc import Callable, Mapping

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from shipgrid.errors import InputError

MOST_COMMAND_BYTES = 16_384
_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
"""With any port, since the near end of an ssh forward has a port of its own."""
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class PageServer:
    """Serves `page()` at /, `state(query)` at /state, and passes what is posted to /command to `obey`."""

    def __init__(
        self, page: Callable[[], str], state: Callable[[Mapping[str, str]], str], obey: Callable[[bytes], None]
    ) -> None:
        self._page, self._state, self._obey = page, state, obey
        self._socket = socket.create_server(("127.0.0.1", 0))
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.url = f"http://127.0.0.1:{port}/?token={token}"
        routes = [
            Route("/", self._get_page),
            Route("/state", self._get_state),
            Route("/command", self._post_command, methods=["POST"]),
        ]
        app = Starlette(routes=routes, middleware=[Middleware(_Guard, token=token)])
        config = uvicorn.Config(
            app, log_config=None, access_log=False, lifespan="off", ws="none", timeout_graceful_shutdown=2
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), name="live page", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join(timeout=5)
        self._socket.close()

    def _get_page(self, request: Request) -> Response:
        return Response(self._page(), media_type="text/html", headers=_HEADERS)

    def _get_state(self, request: Request) -> Response:
        return Response(self._state(request.query_params), media_type="application/json", headers=_HEADERS)

    async def _post_command(self, request: Request) -> Response:
        """A command that makes no sense is an answer for the page to show, not a failure of the request."""
        body = b""
        async for chunk in request.stream():
            if len(body := body + chunk) > MOST_COMMAND_BYTES:
                return PlainTextResponse("The command is too long.", 413, _HEADERS)
        try:
            await run_in_threadpool(self._obey, body)
        except InputError as refusal:
            return PlainTextResponse(f"Refused: {refusal}.", headers=_HEADERS)
        return PlainTextResponse("", headers=_HEADERS)


class _Guard:
    """Host stops DNS rebinding, Origin stops other sites' pages, and the token stops other users of the machine."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Request(scope))
        await (PlainTextResponse(refusal, 403, _HEADERS) if refusal else self._app)(scope, receive, send)

    def _refusal(self, request: Request) -> str | None:
        headers = request.headers
        if not _LOOPBACK.fullmatch(headers.get("host", "")):
            return "Wrong Host. Open the address that shipgrid printed, or a port of localhost forwarded to it."
        own = f"http://{headers['host']}"
        if headers.get("origin", own if request.method == "GET" else None) != own:
            return "Wrong Origin. Only the live page itself may ask this."
        if not secrets.compare_digest(request.query_params.get("token", "").encode(), self._token):
            return "Wrong token. Open the whole address that shipgrid printed."
        return None
