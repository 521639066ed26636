"""Opening the view's page and keeping it current, for ``view`` and ``demo --live``."""

import ipaddress
import logging
import os
import socket
import sys
import time
import webbrowser
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from wrench_estimators.model.robot import Robot
from wrench_estimators.reports.view.page import PERIOD_S, Page
from wrench_estimators.reports.view.server import private_server

if TYPE_CHECKING:
    from wrench_estimators.nodes.clients.view_source import ViewSource

logger = logging.getLogger(__name__)


@contextmanager
def open_page(robot: Robot, descriptions: Sequence[str], host: str, port: int) -> Iterator[Page]:
    """Serve the page and print its address. On a desktop, also open it in the browser."""
    with private_server(host, port) as server:
        page = Page(server, robot, descriptions)
        address = ipaddress.ip_address(socket.getaddrinfo(host, 0)[0][4][0])
        if not address.is_loopback:
            logger.warning("anyone who can reach %s can watch the arm, and push a simulator", host)
        name = socket.gethostname() if address.is_unspecified else host
        url = f"http://{f'[{name}]' if ':' in name else name}:{server.get_port()}"
        print(f"Open {url} in a browser. Ctrl-C ends the view.", flush=True)
        # Without a display, this would start a text browser in the terminal.
        if sys.stdout.isatty() and os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
            webbrowser.open(url)
        yield page


def show_live(page: Page, source: "ViewSource", on_tick: Callable[[], None] = lambda: None) -> None:
    """Show the running system until Ctrl-C, and pass any drag on to the simulator."""
    try:
        while True:
            time.sleep(PERIOD_S)
            page.show(source.snapshot())
            source.push(page.scene.dragged_force)
            on_tick()
    finally:
        source.push(None)
        page.show_end()
