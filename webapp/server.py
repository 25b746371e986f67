"""Serving the page with waitress."""

import logging
import mimetypes
import socket
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from optim.errors import InputError
from webapp.access import Access
from webapp.catalog import Catalog
from webapp.folder import Folder

_FIRST_PORT = 8050
_PORTS_TRIED = 50
_LARGEST_REQUEST_BYTES = 2 << 30
_LOOPBACK_OF_ALL = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def listen(host: str, port: int | None) -> socket.socket:
    """Opens the listening socket. With no `port`, it takes the first free one from 8050 on."""
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"The port must be from 0 to 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for each in range(_FIRST_PORT, _FIRST_PORT + _PORTS_TRIED) if port is None else [port]:
        try:
            return socket.create_server((host, each), family=family)
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0]
    raise InputError(f"Cannot listen on {host}, port {each}: {cause}. Choose another with --port or --host.")


class Server:
    def __init__(self, catalog: Catalog, study: Path, listener: socket.socket) -> None:
        self._study = study
        self._host, port = listener.getsockname()[:2]
        access = Access(self._host)
        query = f"?{urlencode({'token': access.token})}" if access.token else ""
        shown = _LOOPBACK_OF_ALL.get(self._host, self._host)
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/{query}"
        self._url_from_afar = f"http://{socket.gethostname()}:{port}/{query}"
        self.folder = Folder(study, catalog)  # first, so that its worker starts while Dash is imported

        from waitress.server import create_server

        from webapp.access_middleware import AccessMiddleware
        from webapp.app import create_app

        # Browsers load modules of no other type, and Windows' registry may name another.
        mimetypes.add_type("text/javascript", ".js")
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._waitress: Any = create_server(
            AccessMiddleware(create_app(self.folder).server, access),
            sockets=[listener],
            threads=6,
            max_request_body_size=_LARGEST_REQUEST_BYTES,
        )

    def _warm_up(self) -> None:
        from webapp.exchange import warm_up

        warm_up(self.folder.explorer(None))

    def run(self, open_browser: bool) -> None:
        """Serves the page until the process is interrupted."""
        print(f"Exploring {self._study} at {self.url} (Ctrl+C to stop)", file=sys.stderr, flush=True)
        if self._host in _LOOPBACK_OF_ALL:
            print(f"From another machine: {self._url_from_afar}", file=sys.stderr, flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()
        threading.Thread(target=self._warm_up, daemon=True).start()
        try:
            self._waitress.run()
        finally:
            self._waitress.close()
            self.folder.close()
