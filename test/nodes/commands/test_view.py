"""The live view in a real browser, beside real nodes."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import viser
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray
from websockets.sync.client import connect
from zstandard import ZstdDecompressor

from support import browser
from support.dds import new_namespace, peer, wrench_of
from support.fixtures import simulated
from wrench_estimators import load_robot
from wrench_estimators.cdr import Stamp, joint_bytes, wrench_bytes
from wrench_estimators.detection.detector import Contact
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import running
from wrench_estimators.nodes.clients.view_source import ViewSource
from wrench_estimators.nodes.messages.contacts import marker_message
from wrench_estimators.nodes.messages.location import location_markers
from wrench_estimators.reports.contact_location import ContactLocation
from wrench_estimators.settings.settings import Settings

SMALL = {"width": 800, "height": 420}
# The page notes when its status first says STALE, since a test's own polling comes later.
WATCH = """() => new MutationObserver(() => {
    if (document.querySelector('#wrench-status').textContent.startsWith('STALE'))
        window.staleAt ??= Date.now() / 1000;
}).observe(document.body, {childList: true, subtree: true})"""


@browser.needs_chromium
def test_a_drag_moves_the_simulated_arm_and_the_page_shows_the_topic_until_it_stops(tmp_path):
    namespace, robot = new_namespace(), simulated("panda").robot
    robot.calibration.save(tmp_path / "arm.yaml")
    values = {"robot": "panda", "calibration": str(tmp_path / "arm.yaml"), "simulator.rate": 100}
    # Without a graphics card, the browser keeps every core busy.
    values["control.timeout"] = 1.0
    plan = make_plan(Settings.check(values, "test"), namespace, control="admittance", simulate=True)
    with (
        browser.serving("view", "--robot", "panda", "--namespace", namespace) as (view, url),
        browser.opened(url, SMALL) as page,
        peer(namespace, outputs={}) as other,
    ):
        page.get_by_text("No estimate yet").wait_for()
        browser.dismiss_notice(page)

        def newest(kind, topic):
            messages = []
            subscription = other.node.create_subscription(kind, topic, messages.append, 1)
            other.until(lambda: messages)
            other.node.destroy_subscription(subscription)
            return messages[-1]

        def tool():
            return robot.tool_pose(newest(JointState, "joint_states").position)[:3, 3]

        with running(plan) as (_, estimator, _, controller):
            page.get_by_text("(active): running").wait_for()
            start, handle = tool(), browser.find_handle(page)
            page.mouse.move(*handle)
            page.mouse.down()
            page.mouse.move(*(handle - [0, 70]), steps=3)
            other.until(lambda: tool()[2] > start[2] + 0.03)
            # Without the controller the arm stands, so that the force stays what it is.
            controller.terminate()
            page.mouse.move(*(handle - [0, 170]))
            page.get_by_text("Touched: panda_link").wait_for()
            page.locator("#wrench-location", has_text="On panda_link").wait_for()

            def page_matches(row, topic, tolerance):
                force = wrench_of(newest(WrenchStamped, topic))[:3]
                difference = np.abs(browser.shown(page, row) - force).max()
                return np.linalg.norm(force) > 10 and difference < tolerance

            other.until(lambda: page_matches("truth", "arm_simulator/true_wrench", 0.1))
            other.until(lambda: page_matches("force", "wrench_estimator/wrench", 0.2))
            published = other.node.get_publisher_names_and_types_by_node("wrench_view", namespace)
            expected = {"/rosout", "/parameter_events", f"{namespace}/arm_simulator/push"}
            assert {name for name, _ in published} == expected
            assert not other.node.get_client_names_and_types_by_node("wrench_view", namespace)
            page.mouse.up()
            other.until(lambda: np.abs(browser.shown(page, "truth")).max() < 0.1)

            page.evaluate(WATCH)
            estimator.kill()
            killed_at = time.time()
            assert 0 < page.wait_for_function("window.staleAt").json_value() - killed_at < 1
            assert np.isnan(browser.shown(page, "force")).all()
            page.get_by_text("wrench_estimator (silent)").wait_for()
        frozen = page.get_by_text("the view has stopped updating")
        assert not frozen.is_visible()
        view.send_signal(signal.SIGSTOP)
        try:
            frozen.wait_for()
        finally:
            view.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("estimator_dies", [False, True])
def test_the_live_demo_gets_every_node_running_and_tells_the_page_of_its_end(
    tmp_path, estimator_dies
):
    with browser.serving("demo", "--live", "--out", tmp_path) as (demo, url):
        protocol = f"viser-v{viser.__version__}"
        with connect(url.replace("http", "ws"), subprotocols=[protocol], proxy=None) as page:

            def read_until(*wanted):
                texts, deadline = b"", time.monotonic() + 90
                while not all(text in texts for text in wanted):
                    assert time.monotonic() < deadline
                    # After two lengths of 8 bytes, each of viser's messages is compressed.
                    texts += ZstdDecompressor().decompressobj().decompress(page.recv(60)[16:])

            read_until(b"(active): running", b"Drag the orange ball")
            if estimator_dies:
                os.kill(child_running(demo, b"nodes.estimator"), signal.SIGKILL)
            else:
                demo.terminate()
            read_until(b"STALE: the view has ended")
        assert demo.wait(60) == int(estimator_dies)


def child_running(process, module):
    """The id of the child of ``process`` whose command line names ``module``."""
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    (child,) = (pid for pid in children if module in Path(f"/proc/{pid}/cmdline").read_bytes())
    return int(child)


@pytest.fixture
def system():
    """A peer that stands in for the nodes, a view's source, and a function that waits for it."""
    robot, namespace = load_robot("ur5e"), new_namespace()
    with peer(namespace, outputs={}) as other, peer(namespace, outputs={}) as viewer:
        settings, driver = Settings.check({}, "test"), default_driver("auto")
        source, publishers = ViewSource(viewer.node, robot, settings, lambda: driver), {}

        def send_until(kind, topic, message, condition):
            if topic not in publishers:
                publishers[topic] = other.node.create_publisher(kind, topic, 10)
            for _ in range(2000):
                publishers[topic].publish(message)
                time.sleep(0.01)
                if condition(view := source.snapshot()):
                    return view
            raise AssertionError(view)

        yield other, source, send_until


def test_a_wrench_in_another_frame_or_not_finite_is_not_drawn(system):
    _, _, send_until = system
    topic, wrench = "wrench_estimator/wrench", np.arange(6.0)
    for frame, values, cause in (("tcp", wrench, "--tcp"), ("tool0", wrench * np.nan, "finite")):
        raw = wrench_bytes(Stamp(1, 0), frame, values)
        view = send_until(WrenchStamped, topic, raw, lambda v, c=cause: c in v.warnings[0])
        assert view.wrench is None
    raw = wrench_bytes(Stamp(1, 0), "left_tool0_root_axes", wrench)
    view = send_until(WrenchStamped, topic, raw, lambda view: view.wrench is not None)
    assert (view.axes, view.wrench.tolist()) == ("root", wrench.tolist())
    assert view.history[-1, :7].tolist() == [0, *wrench]


def test_without_a_simulator_a_push_is_not_even_advertised(system):
    other, source, send_until = system
    raw = joint_bytes(Stamp(1, 0), load_robot("ur5e").joint_names[::-1], np.arange(6.0))
    view = send_until(JointState, "joint_states", raw, lambda view: view.q is not None)
    assert view.q.tolist() == [5, 4, 3, 2, 1, 0]
    source.push(np.ones(3))
    assert not view.can_push
    assert not other.node.count_publishers(f"{other.namespace}/arm_simulator/push")


def test_it_shows_only_its_own_namespaces_nodes_and_forgets_an_old_contact(system):
    other, source, send_until = system
    state, level = [KeyValue(key="state", value="active")], DiagnosticStatus.WARN
    statuses = [
        DiagnosticStatus(name=f"{namespace}/node", level=level, message=namespace, values=state)
        for namespace in (other.namespace, f"{other.namespace}/inner", "/elsewhere")
    ]
    message = DiagnosticArray(status=statuses)
    view = send_until(DiagnosticArray, "/diagnostics", message, lambda view: view.nodes)
    assert view.nodes == [("node", "active", "fair", other.namespace)]
    markers = marker_message(Contact(0, 1, "collision", "forearm_link", 40))
    view = send_until(MarkerArray, "contact_detector/markers", markers, lambda view: view.contact)
    assert (view.touched_link, view.contact) == ("forearm_link", "collision: 40 N")
    other.until(lambda: not source.snapshot().touched_link)


def test_the_estimators_location_is_shown_without_the_drivers_prefix_until_it_is_deleted(system):
    _, _, send_until = system
    sent = ContactLocation("left_forearm_link", 0.87, np.array([0.1, 0.2, 0.3]), np.arange(3.0))
    topic = "wrench_estimator/contact_markers"
    view = send_until(MarkerArray, topic, location_markers(sent, "left_base"), lambda v: v.location)
    assert view.location[:2] == ("forearm_link", 0.87)
    np.testing.assert_allclose(view.location[2:], sent[2:], atol=1e-9)
    send_until(MarkerArray, topic, location_markers(None, "left_base"), lambda v: not v.location)
