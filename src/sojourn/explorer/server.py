"""Serving the page to this computer alone."""

import asyncio
import errno
import socket
from collections.abc import Callable
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler

from sojourn.explorer.page import Page
from sojourn.explorer.setting import Setting
from sojourn.support.errors import InputError

DEFAULT_PORT = 5006
_LOOPBACK = "127.0.0.1"
_OWN_NAMES = [_LOOPBACK, "localhost"]


def listen(port: int | None) -> list[socket.socket]:
    """Sockets on the loopback address. Without a `port`, the usual one or else any free one."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"port must be from 0 to 65535, not {port}.")
    try:
        return bind_sockets(DEFAULT_PORT if port is None else port, _LOOPBACK)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return listen(0)
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another, or 0 for any."
        ) from None


def serve(start: Setting, sockets: list[socket.socket], ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `ready` gets the page's address."""

    def open_page(document: Document) -> None:
        Page(document, start)

    async def run() -> None:
        application = Application(FunctionHandler(open_page))
        site = _OwnOriginOnly({"/": application}, extra_websocket_origins=_OWN_NAMES)
        http = HTTPServer(site)
        http.add_sockets(sockets)
        BaseServer(IOLoop.current(), site, http).start()
        ready("http://{}:{}/".format(*sockets[0].getsockname()))
        await asyncio.Event().wait()

    asyncio.run(run())


class _OwnOriginOnly(BokehTornado):
    """Another site could reach this port from a script, or by pointing its own name here."""

    def find_handler(self, request: HTTPServerRequest, **keywords: object) -> Any:
        own = f"http://{request.host}"
        if request.host_name in _OWN_NAMES and request.headers.get("Origin", own) == own:
            return super().find_handler(request, **keywords)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
