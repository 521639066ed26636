"""The view without ROS: a recording in the browser, the server's guard, and the arm's shapes."""

import os
import time
from dataclasses import replace
from http.client import HTTPConnection

import numpy as np
import pytest
import trimesh
import viser
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from support import browser
from support.fixtures import ROOT, exact_recording
from wrench_estimators import WrenchError, load_robot, make_estimator
from wrench_estimators.detection.detector import ContactDetector
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.reports.view.arm_shapes import arm_shapes
from wrench_estimators.reports.view.page import Page
from wrench_estimators.reports.view.playback import Frames
from wrench_estimators.reports.view.scene import Scene
from wrench_estimators.reports.view.server import private_server
from wrench_estimators.reports.view.snapshot import NodeState, Snapshot
from wrench_estimators.types import Recording

URDF = (ROOT / "urdf/panda.urdf").read_text()
MARKUP = "<img src=x onerror=fail()>"


@pytest.fixture(scope="module")
def server():
    with private_server("127.0.0.1", 0) as server:
        yield server


@browser.needs_chromium
def test_a_recording_plays_without_ros_and_names_stay_text(tmp_path):
    robot = load_robot("panda")
    run = exact_recording(robot, (0, 0, -20, 0, 0, 0), seconds=3.0, start=1.5, sway=0.1)
    write_recording(tmp_path / "run.csv", run, robot)
    escaped = MARKUP.replace("<", "&lt;").replace(">", "&gt;")
    (tmp_path / "arm.urdf").write_text(URDF.replace('"panda_link7"', f'"{escaped}"'))
    (tmp_path / "rclpy.py").write_text("raise ImportError")
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}"}
    arguments = "view", "run.csv", "--robot", "arm.urdf"
    with (
        browser.serving(*arguments, cwd=tmp_path, env=environment) as (_, url),
        browser.opened(url, {"width": 800, "height": 420}) as page,
    ):
        page.get_by_text("Recording, at").wait_for()
        # A click on the slider ends the playing.
        page.locator(".mantine-Slider-track").click()
        page.wait_for_function("!document.querySelector('input[type=checkbox]').checked")
        for seconds, force in (("0.80", 0), ("2.50", 20)):
            page.locator("input[inputmode]").first.fill(seconds)
            page.get_by_text(f"Recording, at {seconds} s").wait_for()
            truth = run.reference[round(500 * float(seconds)), :3]
            assert np.linalg.norm(truth) == pytest.approx(force)
            np.testing.assert_allclose(browser.shown(page, "truth"), truth, atol=0.7)
            np.testing.assert_allclose(browser.shown(page, "force"), truth, atol=4)
            size = float(page.locator("#wrench-force .size").inner_text())
            assert size == pytest.approx(np.linalg.norm(browser.shown(page, "force")), abs=0.15)
        assert f"Touched: {MARKUP}" in page.locator("#wrench-contact").inner_text()
        assert f"On {MARKUP}" in page.locator("#wrench-location").inner_text()
        assert not page.locator("img[src=x]").count()
        assert "no calibration" in page.locator("body").inner_text()


def test_playback_keeps_a_short_peak_and_shows_nothing_in_a_gap():
    robot = load_robot("panda")
    run = exact_recording(robot, seconds=3.0)
    run.torque[300:305, 1] += 40
    run.torque[700:1100] = np.nan
    estimates, frames = make_estimator("bayesian", robot).run(run), Frames(robot, "tool")
    frames.add(estimates, run)
    peak = np.linalg.norm(estimates.wrench[:, :3], axis=1).max()
    assert np.nanmax(np.linalg.norm(frames.at(2.9).history[:, 1:4], axis=1)) == peak > 5
    assert (frames.at(1.9).wrench, frames.at(1.9).q) == (None, None)
    np.testing.assert_allclose(frames.at(2.5).q, run.q[1250], atol=0.04)


def test_playback_shows_a_contact_only_on_its_own_side_of_a_restarted_clock():
    robot = load_robot("panda")
    free, pushed = exact_recording(robot), exact_recording(robot, (0, 0, -30, 0, 0, 0), start=1.0)
    run, frames = (
        Recording.concatenate([free, pushed]),
        Frames(robot, "tool", ContactDetector(robot)),
    )
    frames.add(make_estimator("bayesian", robot).run(run), run)
    frames.finish()
    assert [bool(frames.at(t).contact) for t in (1.5, 3.5, 4.5)] == [False, False, True]


def test_the_camera_keeps_the_tool_in_sight_through_a_whole_turn_of_the_base(server):
    robot = load_robot("ur5")
    q = np.tile([0.0, -0.2, 0.3, -1.5, -1.5, 0.0], (100, 1))
    q[:, 0] = np.linspace(-3, 3, len(q))
    scene, camera = Scene(server, robot, []), server.initial_camera
    scene.keep_in_sight(q, q[0])
    scene.show(Snapshot("", q[0]))
    rays = np.r_[[camera.look_at], robot.tool_pose(q)[:, :3, 3]] - camera.position
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    assert 0.6 < np.arccos(rays[1:] @ rays[0]).max() / (camera.fov / 2) < 0.95


@browser.needs_chromium
def test_on_a_phone_the_arm_is_clear_of_the_panel_and_nothing_old_looks_current():
    robot, nodes = load_robot("panda"), [NodeState("estimator", "active", "good", "fine")]
    q = np.array(robot.profile.home)
    live = Snapshot("Live", q, "root", np.array([0.0, 0, -30, 0, 0, 0]), nodes=nodes)
    with private_server("127.0.0.1", 0) as server:
        view = Page(server, robot, [])
        with browser.opened(f"http://127.0.0.1:{server.get_port()}", browser.NARROW, 10) as page:
            browser.dismiss_notice(page)

            def red_pixels():
                """Return how many the banner has, and how many the arrow."""
                red, green, blue = np.moveaxis(browser.scene_pixels(page)[0], 2, 0)
                is_red = (red > 2 * green + 30) & (red > 2 * blue + 30)
                return is_red[:50].sum(), is_red[50:].sum()

            def show_until(snapshot, banner, arrow, is_live=False):
                view.show(snapshot, is_live)
                deadline = time.monotonic() + 60
                while [count > 20 for count in red_pixels()] != [banner, arrow]:
                    assert time.monotonic() < deadline

            show_until(live, banner=False, arrow=True)
            scene = page.locator("canvas[data-engine]").bounding_box()
            panel = page.locator(".mantine-Paper-root:has(.wrench)").bounding_box()
            assert 350 < scene["y"] + scene["height"] <= panel["y"] + 1

            page.get_by_text("Connected").click()
            page.wait_for_function(
                "document.querySelector('canvas[data-engine]').clientHeight > 700"
            )
            (client,) = server.get_clients().values()
            stale = Snapshot("STALE: no estimate for 1 s", q, is_stale=True)
            show_until(stale, banner=True, arrow=False)
            assert page.evaluate("getComputedStyle(document.body, ':before').content") == '"STALE"'
            show_until(live, banner=False, arrow=True)
            assert np.tan(client.camera.fov / 2) * client.camera.aspect > 0.4
            # No further update comes, as when the view's process is killed.
            show_until(live, banner=True, arrow=False, is_live=True)
            page.get_by_text("Connected").click()
            page.get_by_text("the view has stopped updating").wait_for()
            green = "[...document.querySelectorAll('.good')].map(e => getComputedStyle(e).opacity)"
            page.wait_for_function(f"{green}.join() == '0,0'")

            view.show_end()
            page.get_by_text("the view has ended").wait_for()
            assert not page.locator(".good").count()
            assert not server.scene.get_handle_by_name("/force").visible


def test_the_arrows_point_along_the_force_in_either_axes_and_vanish_with_it(server):
    robot, force = load_robot("ur5e"), np.array([10.0, -20.0, 30.0])
    scene, q = Scene(server, robot, []), np.array([0.5, -1.0, 1.0, -2.0, 1.0, 0.25])
    pose, arrow = robot.tool_pose(q), server.scene.get_handle_by_name("/force")
    for axes, given in (("root", force), ("tool", force @ pose[:3, :3])):
        view = Snapshot("", q, axes, np.r_[given, 0, 0, 0])
        scene.show(view)
        assert arrow.visible
        np.testing.assert_allclose(arrow.points[0], pose[:3, 3] + [[0], [0.005]] * force, atol=1e-3)
        for missing in ("wrench", "q"):
            scene.show(replace(view, **{missing: None}))
            assert not arrow.visible


def test_a_recordings_contact_point_is_drawn_only_during_the_contact(server):
    robot, force = load_robot("panda"), np.array([10.0, 0.0, -30.0])
    run, frames = exact_recording(robot, (*force, 0, 0, 0), start=1.0), Frames(robot, "tool")
    estimator = make_estimator("bayesian", robot)
    for chunk, resume in ((run[:600], False), (run[600:], True)):
        frames.add(estimator.run(chunk, resume=resume), chunk)
    scene, touched = Scene(server, robot, []), frames.at(1.6)
    ball, arrow = map(server.scene.get_handle_by_name, ("/point", "/contact_force"))
    for without in (frames.at(0.8), replace(touched, q=None)):
        scene.show(touched)
        assert (ball.visible, arrow.visible) == (True, True)
        np.testing.assert_allclose(ball.position, robot.tool_pose(touched.q)[:3, 3], atol=0.03)
        drawn = np.diff(arrow.points[0], axis=0)[0]
        assert drawn @ force / np.linalg.norm(drawn) / np.linalg.norm(force) > 0.99
        scene.show(without)
        assert (ball.visible, arrow.visible) == (False, False)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Origin": "http://example.com"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "example.com", "Origin": "http://example.com"}, 403),
        ({"Host": "[bad"}, 403),
    ],
)
def test_only_its_own_page_is_served(server, headers, status):
    connection = HTTPConnection("127.0.0.1", server.get_port(), timeout=60)
    connection.request("GET", "/", headers=headers)
    response = connection.getresponse()
    assert response.status == status
    assert status == 403 or "connect-src 'self'" in response.headers["Content-Security-Policy"]


def test_another_page_gets_no_websocket_and_nobody_a_public_address(server):
    address = f"127.0.0.1:{server.get_port()}"
    options = {"subprotocols": [f"viser-v{viser.__version__}"], "proxy": None, "open_timeout": 60}
    with connect(f"ws://{address}", origin=f"http://{address}", **options) as own:
        assert own.recv(60)
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://{address}", origin="http://example.com", **options)
    assert type(server).request_share_url is not viser.ViserServer.request_share_url


def test_an_address_of_another_machine_is_refused():
    with pytest.raises(WrenchError, match="give an address of this machine"):
        private_server("192.0.2.1", 0).__enter__()


def test_meshes_are_found_in_their_package_and_a_missing_one_becomes_a_cylinder(tmp_path):
    package = tmp_path / "arm_description"
    package.mkdir()
    trimesh.creation.box([100, 200, 300]).export(package / "link.stl")
    (package / "broken.stl").write_text("no mesh")
    text = URDF.replace("<visual>", "<other>").replace("</visual>", "</other>")
    for link, file in (("panda_link2", "link.stl"), ("panda_link4", "broken.stl")):
        mesh = f'<mesh filename="package://arm_description/{file}" scale="0.001 0.001 0.001"/>'
        visual = f'<visual><origin xyz="1 0 0"/><geometry>{mesh}</geometry></visual>'
        text = text.replace(f'<link name="{link}">', f'<link name="{link}">{visual}')
    (package / "arm.urdf").write_text(text)
    shapes = arm_shapes(load_robot("panda").chain, [str(package / "arm.urdf")])
    assert {shape.joint for shape in shapes} == set(range(7))
    (box,) = (shape.mesh for shape in shapes if shape.joint == 1)
    np.testing.assert_allclose(box.bounds, [[0.95, -0.1, -0.15], [1.05, 0.1, 0.15]], atol=1e-6)
