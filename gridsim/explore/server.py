"""Serve the page on loopback, to its own origin only."""

import webbrowser
from collections.abc import Callable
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
from gridsim.explore.choices import Start
from gridsim.explore.plans import Forecast
from gridsim.explore.site import Site
from gridsim.scenario.scenario import Scenario

ADDRESS = "127.0.0.1"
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


def serve(
    scenario: Scenario,
    port: int,
    opens_browser: bool,
    say: Callable[[str], None],
    forecast: Forecast | None = None,
) -> None:
    """Until it is interrupted. Port 0 takes any free one. With a `forecast`, the page has a spray plan."""
    start, loop = Start(scenario), IOLoop.current()
    for text in start.experiment.notices:
        say(text)
    try:
        sockets = bind_sockets(port, ADDRESS)
    except OSError as error:
        raise InputError(f"--port {port}: cannot be used: {error.strerror}.") from None
    # A socket needs a signed token, which only the page itself is given.
    application = BokehTornado(
        {"/": _OwnOriginOnly(FunctionHandler(Site(start, forecast, loop.add_callback).open_window))},
        extra_websocket_origins=[f"{name}:*" for name in _OWN_NAMES],
        sign_sessions=True,
        secret_key=generate_secret_key().encode(),
    )
    listener = HTTPServer(application)
    listener.add_sockets(sockets)
    server = BaseServer(loop, application, listener)
    server.start()
    address = f"http://{ADDRESS}:{sockets[0].getsockname()[1]}/"
    say(f"Open {address} in a browser. Ctrl-C stops it.")
    if opens_browser:
        loop.add_callback(webbrowser.open, address)
    loop.start()
