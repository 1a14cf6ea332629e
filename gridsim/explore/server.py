"""Serve the page on loopback, to its own origin only."""

import threading
import webbrowser
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.util.token import generate_secret_key
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import HTTPError

from gridsim.core.errors import InputError
from gridsim.explore.page import Page, run_for_page
from gridsim.prescribing.budgets import Budgets, budgets_of
from gridsim.scenario.scenario import Scenario, sections_of

ADDRESS = "127.0.0.1"
USUAL_MEMBERS = 64
_OWN_NAMES = (ADDRESS, "localhost")  # on any port, since an SSH tunnel may choose another


class _OwnOriginOnly(Application):
    """The page itself is refused too, so that no other site can start runs, or read it under its own name."""

    def process_request(self, request: Any) -> dict[str, Any]:
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
        if (
            request.host_name not in _OWN_NAMES
            or origin not in (None, f"http://{request.host}")
            or site not in (None, "none", "same-origin")
        ):
            raise HTTPError(403)
        return super().process_request(request)


def _ranking_behind(forecast: Path) -> Future[Budgets]:
    """The page opens meanwhile. The thread is a daemon, so that Ctrl-C need not wait for it."""
    ranked: Future[Budgets] = Future()

    def rank() -> None:
        try:
            ranked.set_result(budgets_of(forecast))
        except Exception as error:
            ranked.set_exception(error)

    threading.Thread(target=rank, daemon=True).start()
    return ranked


def serve(
    scenario: Scenario,
    port: int,
    opens_browser: bool,
    say: Callable[[str], None],
    forecast: Path | None = None,
) -> None:
    """Until it is interrupted. Port 0 takes any free one. With a `forecast`, the page has a spray plan."""
    given = sections_of(scenario)
    given.refuse_what_only_runs_do("the live page", but=["weather.sampling"])
    if not (given.ensemble.members or given.ensemble.replicates or "from" in given.initial):
        scenario = scenario.with_settings({"ensemble.members": USUAL_MEMBERS})
    first = run_for_page(scenario)
    scenario = scenario.with_settings({"title": first[1].attrs["title"]})
    for text in first[0].notices:
        say(text)

    ranked = _ranking_behind(forecast) if forecast else None

    def open_tab(document: Any) -> None:
        Page(document, scenario, first, ranked)

    try:
        sockets = bind_sockets(port, ADDRESS)
    except OSError as error:
        raise InputError(f"--port {port}: cannot be used: {error.strerror}.") from None
    # A socket needs a signed token, which only the page itself is given.
    site = BokehTornado(
        {"/": _OwnOriginOnly(FunctionHandler(open_tab))},
        extra_websocket_origins=[f"{name}:*" for name in _OWN_NAMES],
        sign_sessions=True,
        secret_key=generate_secret_key().encode(),
    )
    listener = HTTPServer(site)
    listener.add_sockets(sockets)
    server = BaseServer(IOLoop.current(), site, listener)
    server.start()
    address = f"http://{ADDRESS}:{sockets[0].getsockname()[1]}/"
    say(f"Open {address} in a browser. Ctrl-C stops it.")
    if opens_browser:
        server.io_loop.add_callback(webbrowser.open, address)
    server.io_loop.start()
