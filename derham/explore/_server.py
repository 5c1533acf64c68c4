"""HTTP for one user on this machine.

Other users of the machine, and other sites open in the browser, can reach a port of the loopback too. So every path
begins with a secret token, and a request that names another host or comes from another origin is refused.
"""

from __future__ import annotations

import json
import secrets
import sys
import threading
import traceback
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from derham.base import InputError
from derham.explore._session import Session
from derham.explore._space import plotly_script

MOST_BYTES = 1 << 20  # of a request; the longest stroke fits
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".json": "application/json"}
_HEADERS = {
    # plotly styles its own elements
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server(ThreadingHTTPServer):
    """It listens once it is made. Port 0 is any free one."""

    request_queue_size = 32

    def __init__(self, session: Session, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"port {port} cannot be used ({error}); leave --port out to get a free one") from None
        self.session, self.token, self.lock = session, secrets.token_urlsafe(24), threading.Lock()
        self.files = {path.name: path for path in (Path(__file__).parent / "page").iterdir() if path.suffix in _TYPES}
        self.files |= {"plotly.js": script} if (script := plotly_script()) else {}

    @property
    def address(self) -> str:
        return f"http://127.0.0.1:{self.server_port}/{self.token}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # else the browser hung up, as on a reload
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30  # seconds for a request to arrive

    def log_message(self, *_: Any) -> None:
        """The paths hold the token, and the terminal is for the user."""

    def _send(self, status: HTTPStatus, body: bytes, suffix: str = ".json") -> None:
        self.send_response(status)
        own = {"Content-Type": f"{_TYPES[suffix]}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _refuse(self, status: HTTPStatus, cause: object) -> None:
        self._send(status, json.dumps({"error": str(cause)}).encode())

    def _admitted(self) -> str | None:
        """The rest of the path, or None once the request has been refused."""
        host, port = self.headers.get("Host", ""), self.server.server_port
        token, slash, name = self.path.partition("?")[0][1:].partition("/")
        if (host if ":" in host else f"{host}:80") not in (f"127.0.0.1:{port}", f"localhost:{port}"):
            cause = f"this server answers only as 127.0.0.1:{port} or localhost:{port}"
        elif self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            cause = "this server answers only its own page"
        elif not (slash and secrets.compare_digest(token.encode(), self.server.token.encode())):
            cause = "open the whole address that `derham explore` printed, with its last slash"
        else:
            return name or "index.html"
        self._refuse(HTTPStatus.FORBIDDEN, cause)
        return None

    def do_GET(self) -> None:
        if (name := self._admitted()) in self.server.files:
            path = self.server.files[name]
            self._send(HTTPStatus.OK, path.read_bytes(), path.suffix)
        elif name is not None:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such file")

    def _request(self) -> Any:
        length = self.headers.get("Content-Length", "")
        if not (length.isdecimal() and len(length) < 10 and int(length) <= MOST_BYTES):
            raise InputError(f"a request must give its length, of at most {MOST_BYTES:,} bytes")
        try:
            return json.loads(self.rfile.read(int(length)))
        except (ValueError, RecursionError):
            raise InputError("a request must be JSON") from None

    def do_POST(self) -> None:
        if (name := self._admitted()) != "ask":
            return None if name is None else self._refuse(HTTPStatus.NOT_FOUND, "requests go to `ask`")
        try:
            request = self._request()
            with self.server.lock:
                body = json.dumps(self.server.session.answer(request), allow_nan=False).encode()
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, error)
        except MemoryError:
            self._refuse(HTTPStatus.BAD_REQUEST, "there is not enough memory for that")
        except OSError:
            raise
        except Exception as error:
            traceback.print_exc()
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, f"this is a bug in derham; please report it: {error!r}")
        else:
            self._send(HTTPStatus.OK, body)
