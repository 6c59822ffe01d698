"""The page's web server, on a thread of its own.

A page asks for each frame once it has drawn the last, so nothing is ever queued for a slow one.
Anyone who can reach the port may look. To give an order takes the token of the printed address.
"""

from __future__ import annotations

import asyncio
import hmac
import json
import math
import secrets
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from typing import Any

from tornado import httpserver, netutil, web

from hrcs_console.address import LOOPBACK, parse_address
from hrcs_console.feed import Feed, Order, Snapshot
from hrcs_console.frames import Frames
from hrcs_core.errors import InputError, one_of
from hrcs_core.settings import Settings

_REPLY_WAIT_S = 3.0
_FAREWELL_S = 0.1  # for the replies that are on their way when the server closes
_MAX_BODY_BYTES = 32_768
_OWN_NAMES = ("localhost", LOOPBACK, "::1")
_EVERY_INTERFACE = ("0.0.0.0", "::")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_REPORT, _OWN = files("hrcs_analysis") / "report", files("hrcs_console") / "page"
_SCRIPTS = ("canvas.js", "plots.js", "table.js", "controls.js", "main.js")
_ASSETS = {
    "": ("text/html", [_OWN / "index.html"]),
    "console.css": ("text/css", [_REPORT / "page.css", _OWN / "console.css"]),
    "console.js": ("text/javascript", [_REPORT / "drawing.js", *(_OWN / s for s in _SCRIPTS)]),
}


class Server:
    """Serves the feed from its making until `close`. `address` is for people, token included."""

    def __init__(self, feed: Feed, settings: Settings, listen: str | None = None) -> None:
        host, port = parse_address(listen)
        self._frames = Frames(settings)
        self.site = self._frames.site()
        try:
            self._sockets = netutil.bind_sockets(port, host)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"--listen: cannot listen on {host}, port {port}: {cause}") from None
        self.feed = feed
        self.token = secrets.token_urlsafe(18)
        self.session = secrets.token_hex(8)  # tells an open page that its server is another
        self.served: Snapshot | None = None  # the last that a page asked for
        self._frame: dict[str, Any] = {}
        name = socket.gethostname().lower() if host in _EVERY_INTERFACE else host
        self.names = {*_OWN_NAMES, name}
        port = self._sockets[0].getsockname()[1]
        # After the #, so that a browser sends the token only where the page's script puts it.
        self.address = f"http://{f'[{name}]' if ':' in name else name}:{port}/#token={self.token}"
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve()), name="console", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_REPLY_WAIT_S)

    def await_viewer(self, most_s: float) -> None:
        """Give an open page the time to fetch the last snapshot."""
        deadline_s = time.monotonic() + most_s
        while self.served is not self.feed.snapshot and time.monotonic() < deadline_s:
            time.sleep(_FAREWELL_S)

    def frame(self) -> dict[str, Any]:
        """The newest frame. It is made only when a page asks, and once for all pages."""
        snapshot = self.feed.snapshot
        if snapshot is not self.served:
            self._frame, self.served = self._frames.frame(snapshot), snapshot
        return {**self._frame, "age": time.monotonic() - snapshot.taken_s}

    async def _serve(self) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
        routes = [("/api/site", _Site), ("/api/frame", _Frame), (r"/api/(\w+)", _Order)]
        application = web.Application(
            [(path, handler, {"server": self}) for path, handler in (*routes, ("/(.*)", _Asset))],
            log_function=lambda _: None,
        )
        server = httpserver.HTTPServer(application, max_body_size=_MAX_BODY_BYTES)
        server.add_sockets(self._sockets)
        while not self._closing.is_set():
            await asyncio.sleep(_FAREWELL_S)
        server.stop()
        await asyncio.sleep(_FAREWELL_S)
        await server.close_all_connections()


class _Handler(web.RequestHandler):
    def initialize(self, server: Server) -> None:
        self.server = server

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def compute_etag(self) -> None:
        """Nothing is cached, so nothing need be hashed."""

    def prepare(self) -> None:
        """Refuse other sites' pages: by their origin, or by a name of theirs that resolves here."""
        request: Any = self.request
        reached = request.connection.stream.socket
        names = {*self.server.names, reached.getsockname()[0]} if reached else set()
        if request.host_name.strip("[]") not in names:
            self.refuse(403, "this host name is not the console's; use the printed address")
        if request.headers.get("Origin") not in (None, f"http://{request.host}"):
            self.refuse(403, "requests from another origin are refused")

    @property
    def has_token(self) -> bool:
        given = self.request.headers.get("Authorization", "")
        return hmac.compare_digest(given.encode(), f"Bearer {self.server.token}".encode())

    def refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        raise web.Finish({"success": False, "message": message})


class _Asset(_Handler):
    def get(self, name: str) -> None:
        if name not in _ASSETS:
            self.refuse(404, "no such page")
        kind, parts = _ASSETS[name]
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        self.finish(b"\n".join(part.read_bytes() for part in parts))


class _Site(_Handler):
    def get(self) -> None:
        self.finish({**self.server.site, "session": self.server.session})


class _Frame(_Handler):
    async def get(self) -> None:
        # Aside, since a new vehicle size takes a while to work out, and a stop must not wait.
        frame = await asyncio.to_thread(self.server.frame)
        self.finish(frame | {"session": self.server.session, "mayAct": self.has_token})


class _Order(_Handler):
    async def post(self, name: str) -> None:
        if not self.has_token:
            self.refuse(403, "controls need the token: open the whole address that was printed")
        if name not in self.server.feed.offered:
            self.refuse(404, one_of(name, self.server.feed.offered))
        try:
            order = _read_order(name, self.request.body)
        except (ValueError, OverflowError, RecursionError) as error:
            self.refuse(400, f"bad request: {error}")
        self.server.feed.place(order)
        try:
            reply = asyncio.wrap_future(order.reply)
            success, message = await asyncio.wait_for(reply, _REPLY_WAIT_S)
        except asyncio.TimeoutError:
            order.reply.cancel()
            self.refuse(504, f"no answer to {name}, so it may not have been done")
        self.set_status(200 if success else 409)
        self.finish({"success": success, "message": message})


def _read_order(name: str, body: bytes) -> Order:
    given = json.loads(body or b"{}")
    # A misspelt key must not turn an order for one car into one for all.
    if not isinstance(given, dict) or not given.keys() <= {"vehicle_ids", "value"}:
        raise ValueError("the body is a JSON object, with vehicle_ids and value at most")
    names, value = given.get("vehicle_ids", []), given.get("value", 0.0)
    if not isinstance(names, list) or not all(_is_name(item) for item in names):
        raise ValueError("vehicle_ids is a list of names")
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError("value is a number")
    return Order(name, tuple(names), float(value))


def _is_name(item: object) -> bool:
    """A zero byte would cut a ROS string short, and an empty name means every car."""
    return isinstance(item, str) and "\0" not in item and bool(item.encode())
