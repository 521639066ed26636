"""The nodes of ``wrench demo --live``: a simulated arm under hand guiding, for the view to push."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from std_msgs.msg import String
from std_srvs.srv import Trigger

from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.errors import WrenchError
from wrench_estimators.model.robot import Robot
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import running
from wrench_estimators.nodes.clients.view_source import ViewSource
from wrench_estimators.nodes.runtime.qos import NEWEST_QOS
from wrench_estimators.nodes.runtime.spinning import plain_node
from wrench_estimators.nodes.runtime.wait_set import take_all
from wrench_estimators.settings.parameter_sets import ADMITTANCE_NAME, DETECTOR_NAME
from wrench_estimators.settings.settings import Settings

_STOP_SHOWN_S = 3.0  # so that its reason can be read


@contextmanager
def live_demo(settings: Settings, robot: Robot) -> Iterator[tuple[ViewSource, Callable[[], None]]]:
    """Run the nodes. Yield the view's source, and a function to call periodically.

    That function resets the controller a while after it has stopped, as a user would. So call
    `isolate_ros` first.
    """
    namespace = f"/demo_{os.getpid()}"
    settings = settings.with_values(axes="root")
    plan = make_plan(settings, namespace, control="admittance", simulate=True)
    with (
        tempfile.TemporaryFile("w+") as log,
        running(plan, stdout=log, stderr=log) as processes,
        plain_node("wrench_view", namespace) as (node, _),
    ):
        resets = [
            node.create_client(Trigger, f"{n}/reset") for n in (DETECTOR_NAME, ADMITTANCE_NAME)
        ]
        # This node is not spun, so the controller's state is polled.
        states = node.create_subscription(
            String, f"{ADMITTANCE_NAME}/state", lambda _: None, NEWEST_QOS
        )
        state, stopped_since = "", time.monotonic()

        def supervise() -> None:
            nonlocal state, stopped_since
            for planned, process in zip(plan, processes, strict=True):
                if status := process.poll():
                    log.seek(0)
                    raise WrenchError(f"{planned.name} ended with status {status}:\n{log.read()}")
            for message, _ in take_all(states):
                state = message.data
            if state != "stopped":
                stopped_since = time.monotonic()
            elif time.monotonic() - stopped_since > _STOP_SHOWN_S:
                stopped_since = time.monotonic()
                for client in resets:
                    # The diagnostics show the result, so the reply is not waited for.
                    client.call_async(Trigger.Request()).cancel()

        driver = default_driver(settings.general.driver, namespace)
        yield ViewSource(node, robot, settings, lambda: driver), supervise
