"""Serves a search page on the loopback interface. "make demo-web" prepares a database and runs it.

    python3 serve.py 'dbname=demo user=search_page' --title title --facet topic --caller u:alice
"""

import argparse
import json
import re
import sys
from contextlib import suppress
from dataclasses import asdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

import psycopg

from search import Settings, acting_for, search, suggest

FILES = {
    "/": ("index.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
HEADERS = {
    # The page loads only its own files. With Trusted Types, the browser refuses to parse any
    # string as HTML.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class BadRequest(Exception):
    """A request that the page would not make."""


def one_of(allowed: list[str], value: str, what: str) -> str:
    if value not in allowed:
        raise BadRequest(f'There is no {what} "{value}".')
    return value


def answer(conninfo: str, settings: Settings, path: str, request: dict[str, str]) -> Any:
    # The demo lets the browser choose its caller. A real application must take the caller from
    # its login session, and never from a parameter.
    caller = one_of(settings.callers, request.get("caller", settings.callers[0]), "caller")

    typed = request.get("q", "")
    sort = one_of(settings.sorts, request.get("sort", settings.sorts[0]), "sort order")
    filters = {one_of(settings.facets, name.removeprefix("f."), "facet"): value
               for name, value in request.items() if name.startswith("f.")}
    page = request.get("page", "1")
    if not re.fullmatch("[1-9][0-9]{0,6}", page):
        raise BadRequest(f'There is no page "{page}".')

    with acting_for(conninfo, caller) as connection:
        if path == "/suggest":
            return suggest(connection, typed, filters)
        return search(connection, settings, typed, filters, sort, int(page))


class Handler(BaseHTTPRequestHandler):
    conninfo: str
    settings: Settings

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")

        # Another site can make its own name resolve to 127.0.0.1, and its scripts could then read
        # our answers. Their requests would still carry that name.
        if not re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", self.headers.get("Host", "")):
            self.send_json(403, {"error": "Open this page as 127.0.0.1 or localhost."})
        elif path in FILES:
            name, content_type = FILES[path]
            self.send(200, content_type, Path(__file__).with_name(name).read_bytes())
        elif path == "/settings":
            self.send_json(200, asdict(self.settings))
        elif path in ("/search", "/suggest"):
            request = dict(parse_qsl(query, keep_blank_values=True))
            try:
                self.send_json(200, answer(self.conninfo, self.settings, path, request))
            except (BadRequest, psycopg.DataError) as error:
                self.send_json(400, {"error": str(error)})
            except psycopg.Error as error:
                # A real application would log the cause, and keep it from the user.
                self.send_json(500, {"error": f"The database failed: {error}"})
        else:
            self.send_json(404, {"error": "There is no such page."})

    def send_json(self, status: int, value: Any) -> None:
        self.send(status, "application/json", json.dumps(value).encode())

    def send(self, status: int, content_type: str, body: bytes) -> None:
        # The page hangs up on a request as soon as it makes a newer one.
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Type", f"{content_type}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            for name, value in HEADERS.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
        """Logs nothing, since every keystroke is a request."""


def main() -> None:
    parser = argparse.ArgumentParser(description="Serves a search page for the table docs.")
    parser.add_argument("conninfo", help="for a role that owns nothing, and may read docs_visible")
    parser.add_argument("--port", type=int, default=8000, help="0 picks a free one")
    parser.add_argument("--key", default="id", help="the primary key's column")
    parser.add_argument("--title", help="the column for a hit's heading")
    for name in ("detail", "facet", "sort", "caller"):
        parser.add_argument(f"--{name}", action="append", default=[], help="may be repeated")
    options = parser.parse_args()

    Handler.conninfo = options.conninfo
    Handler.settings = Settings(options.key, options.title, options.detail, options.facet,
                                sorts=["-_score", *options.sort], callers=[*options.caller, ""])
    try:
        server = ThreadingHTTPServer(("127.0.0.1", options.port), Handler)
    except (OSError, OverflowError) as error:
        sys.exit(f"Cannot listen on port {options.port}: {error}")
    with server, suppress(KeyboardInterrupt):
        print(f"Open http://127.0.0.1:{server.server_port}/ in a browser. Ctrl-C stops.",
              flush=True)
        server.serve_forever()


if __name__ == "__main__":
    main()
