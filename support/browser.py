"""A real headless browser that can reach nothing but the page under test."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager, suppress
from io import BytesIO

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from support.fixtures import started

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
WIDE, NARROW = {"width": 1280, "height": 900}, {"width": 390, "height": 800}
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="needs chromium")
# Every name fails to resolve. Without a graphics card, WebGL runs on the processor.
_FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--enable-unsafe-swiftshader",
]


@contextmanager
def opened(url, size=WIDE, niceness=0):
    """The page at ``url``. It must raise no error, and ask no other server for anything."""
    with sync_playwright() as playwright:
        browser, trouble = playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS), []
        page = browser.new_page(viewport=size)
        page.set_default_timeout(120_000)

        def check(request):
            if request.url.startswith("http") and not request.url.startswith(url):
                trouble.append(request.url)

        page.on("pageerror", trouble.append)
        page.on("request", check)
        _set_drawing_priority(browser, niceness)
        page.goto(url)
        yield page
        browser.close()
    assert not trouble


@contextmanager
def serving(*arguments, **options):
    """Run a command that serves the view. Yields the process and the page's address."""
    with started(*arguments, "--port", 0, stdout=subprocess.PIPE, text=True, **options) as process:
        yield process, re.search(r"http://\S+", process.stdout.readline())[0]


def dismiss_notice(page):
    """Close viser's notice about drawing without a graphics card, which covers the scene."""
    page.add_style_tag(content=".mantine-Notifications-root { display: none }")


def _set_drawing_priority(browser, niceness):
    """As root, the process that draws raises its own priority, and would starve the nodes."""
    session, ours = browser.new_browser_cdp_session(), os.getpriority(os.PRIO_PROCESS, 0)
    for process in session.send("SystemInfo.getProcessInfo")["processInfo"]:
        if process["type"] == "GPU":
            for thread in os.listdir(f"/proc/{process['id']}/task"):
                with suppress(ProcessLookupError):
                    os.setpriority(os.PRIO_PROCESS, int(thread), ours + niceness)


def shown(page, row):
    """The three components in a row of the view's table."""
    cells = page.locator(f"#wrench-{row} td:not(.size)").all_text_contents()
    return np.array([np.nan if cell == "-" else float(cell) for cell in cells])


def scene_pixels(page):
    """The 3D scene's picture as (rows, columns, RGB), and its top left corner on the page."""
    box = page.locator("canvas[data-engine]").bounding_box()
    left, top, width, height = (round(box[key]) for key in ("x", "y", "width", "height"))
    picture = np.asarray(Image.open(BytesIO(page.screenshot())).convert("RGB"), dtype=int)
    return picture[top : top + height, left : left + width], np.array([left, top])


def find_handle(page):
    """Where the orange ball is on the page."""
    for _ in range(20):
        pixels, corner = scene_pixels(page)
        red, green, blue = np.moveaxis(pixels, 2, 0)
        rows, columns = np.nonzero(
            (red > 120) & (abs(green / (red + 1) - 0.7) < 0.12) & (blue < 70)
        )
        if len(rows) > 30:
            return corner + np.median([columns, rows], axis=1)
    raise AssertionError("the handle is not drawn")
