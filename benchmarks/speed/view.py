"""What an open view costs an estimator at 1 kHz, and whether the view's memory grows.

A WebSocket client stands in for the browser. Without a graphics card a real one draws on the
processor, which would measure the machine rather than the view; `--browser` does that too.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import gc
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from itertools import count

import viser
from geometry_msgs.msg import WrenchStamped

from support import browser
from support.dds import new_namespace
from support.endless import RATE_HZ, joint_state, lap
from support.paced_driver import PacedDriver, cpu_seconds, megabytes
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import exit_with_parent, isolate_ros, running
from wrench_estimators.nodes.runtime.spinning import plain_node
from wrench_estimators.settings.settings import Settings

TURN_S = 20  # with and without the view take turns, so that the machine's drift meets both
CLIENT = f"""
import sys
from websockets.sync.client import connect
with connect(sys.argv[1], subprotocols=["viser-v{viser.__version__}"], proxy=None) as page:
    for _ in page:
        pass
"""


@contextmanager
def open_view(namespace: str, in_browser: bool):
    """Yield the view's process once a page is connected to it."""
    with ExitStack() as stack:
        arguments = "view", "--robot", "panda", "--namespace", namespace
        view, url = stack.enter_context(browser.serving(*arguments))
        if in_browser:
            page = stack.enter_context(browser.opened(url, niceness=10))
            page.wait_for_selector("#wrench-status")
        else:
            command = [sys.executable, "-c", CLIENT, url.replace("http", "ws")]
            stack.callback(subprocess.Popen(command, preexec_fn=exit_with_parent).terminate)
        yield view


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=4)
    parser.add_argument("--minutes", type=int, default=10, help="of watching the memory")
    parser.add_argument("--browser", action="store_true")
    options = parser.parse_args()
    isolate_ros()
    lap()
    gc.disable()
    namespace, ticks, answers = new_namespace(), count(), [0]
    plan = make_plan(Settings.check({"robot": "panda"}, "benchmark"), namespace)

    def on_wrench(_: bytes) -> None:
        answers[0] += 1

    with plain_node("driver", namespace) as given, running(plan) as (estimator,):
        driver = PacedDriver(*given, {"wrench_estimator/wrench": (WrenchStamped, on_wrench)})

        def play(seconds: float) -> tuple[int, float]:
            """Return the samples that got no answer, and the estimator's µs of CPU for each."""
            samples, cpu = round(seconds * RATE_HZ), cpu_seconds(estimator.pid)
            answers[0] = 0
            for _ in range(samples):
                driver.send(joint_state(next(ticks)))
            for _ in range(100):
                driver.send(None)
            return samples - answers[0], 1e6 * (cpu_seconds(estimator.pid) - cpu) / samples

        while not answers[0]:
            play(0.5)
        print(f"| Unanswered of {TURN_S * RATE_HZ}, without | With the view | CPU ratio |")
        print("|---|---|---|")
        for _ in range(options.turns):
            play(2)
            without, baseline = play(TURN_S)
            with open_view(namespace, options.browser):
                play(2)
                with_view, cpu = play(TURN_S)
            print(f"| {without} | {with_view} | {cpu / baseline:.2f} |", flush=True)
        if options.minutes:
            with open_view(namespace, options.browser) as view:
                play(15)  # until the plots are full
                first, cpu = megabytes(view.pid), cpu_seconds(view.pid)
                for minute in range(1, options.minutes + 1):
                    lost, size = play(60)[0], megabytes(view.pid)
                    print(f"Minute {minute}: {size:.1f} MB, ratio {size / first:.3f}; {lost} lost")
                load = (cpu_seconds(view.pid) - cpu) / (60 * options.minutes)
                print(f"The view took {load:.0%} of a core.")
