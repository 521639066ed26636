from contextlib import contextmanager

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Bool, Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from support.dds import new_namespace, peer
from support.fixtures import run_wrench, simulated, started
from wrench_estimators import ContactDetector, make_estimator
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.nodes.bringup.processes import running
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.plant.loads import Push, Touch
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

NODE = {"node": "contact_detector"}
SCENE = Script(
    3.0,
    0.5,
    pushes=[Push(1.0, 1.8, (0, 0, -30, 0, 0, 0))],
    touches=[Touch(2.3, 2.33, (60, 60, 0), "panda_link4", (0, 0, 0.05), ramp=0.015)],
)


def struck_arm():
    arm = simulated("panda")
    return arm.robot, record_script(SCENE, arm.nominal, arm.imperfections, rate=125)


@contextmanager
def listening(namespace):
    with peer(namespace) as other:
        for kind, name in (
            (String, "state"),
            (Bool, "in_contact"),
            (DiagnosticArray, "events"),
            (MarkerArray, "markers"),
        ):
            other.listen(kind, f"contact_detector/{name}", name)
        yield other


def states(other):
    seen = [message.data for message in other.received["state"]]
    return [state for index, state in enumerate(seen) if index == 0 or state != seen[index - 1]]


def test_a_collision_latches_until_reset_and_a_dead_estimator_means_unknown(tmp_path):
    robot, recording = struck_arm()
    robot.calibration.save(tmp_path / "panda.yaml")
    values = {"robot": "panda", "calibration": str(tmp_path / "panda.yaml"), "input_timeout": 2}
    namespace = new_namespace()
    plan = make_plan(Settings.check(values, "test"), namespace, detect=True)
    with running(plan) as (estimator, _), listening(namespace) as other:
        other.until(lambda: len(other.received["state"]) > 5)
        assert not other.trigger("reset", **NODE).success
        assert (states(other), other.received["in_contact"]) == (["unknown"], [])
        other.start_driver()
        # The two nodes may find each other seconds after we have found both.
        while states(other) == ["unknown"]:
            other.play(robot, recording[:1])
            recording.time[:] += 0.008
            other.pause(0.008)
        other.play(robot, recording[:-25])
        other.until(lambda: len(other.received["events"]) == 5)
        other.says("collision on panda_link4", **NODE)
        assert states(other) == ["unknown", "free", "contact", "free", "contact", "collision"]
        assert other.received["in_contact"][-1].data
        other.until(lambda: other.received["markers"][-1].markers[-1].text.startswith("collision"))
        assert other.received["markers"][-1].markers[0].header.frame_id == "panda_link4"

        assert other.change("deactivate", **NODE)
        assert other.change("activate", **NODE)
        other.pause(0.5)
        other.play(robot, recording[-25:])
        other.until(lambda: states(other)[-2:] == ["unknown", "collision"])
        other.until(lambda: other.trigger("reset", **NODE).success)
        other.until(lambda: states(other)[-1] == "free")

        estimator.kill()
        other.until(lambda: states(other)[-1] == "unknown")
        other.pause(0.1)
        counts = [len(other.received[name]) for name in ("state", "in_contact")]
        other.until(lambda: len(other.received["state"]) > counts[0] + 5)
        assert len(other.received["in_contact"]) == counts[1]

    events = [message.status[0] for message in other.received["events"]]
    assert [e.message for e in events] == ["contact", "ended", "contact", "collision", "ended"]
    offline = ContactDetector(robot).update(make_estimator("bayesian", robot).run(recording))
    for event, contact in zip((events[1], events[4]), offline, strict=True):
        start, end, kind, link, force = (value.value for value in event.values)
        assert (kind, link) == (contact.kind, contact.link)
        np.testing.assert_allclose([float(start), float(end)], [contact.start, contact.end])
        # The node has also seen the first sample's repeats, which the joints' variances remember.
        np.testing.assert_allclose(float(force), contact.peak_force, rtol=1e-4)


def test_unusable_evidence_never_reads_as_free():
    namespace = new_namespace()
    plan = make_plan(Settings.check({"robot": "panda"}, "test"), namespace, detect=True)
    with running(plan[1:]), listening(namespace) as other:
        source = other.node.create_publisher(Float64MultiArray, "wrench_estimator/evidence", 1)
        other.until(lambda: source.get_subscription_count())
        evidence = Float64MultiArray(data=[1.0] * 31)
        other.node.create_timer(0.05, lambda: source.publish(evidence))
        for data, reason in (([1.0] * 31, "7 joints"), ([1.0] + [np.nan] * 59, "not finite")):
            evidence.data = data
            other.says(reason, **NODE)
        assert states(other) == ["unknown"]


def test_up_detects_on_a_replay(tmp_path):
    robot, recording = struck_arm()
    write_recording(tmp_path / "run.csv", recording, robot)
    common = ("--robot", "panda", "--namespace", namespace := new_namespace())
    with (
        started("up", *common, "--detect", "--sensitivity", "1.5") as up,
        listening(namespace) as other,
    ):
        other.until(lambda: other.received["state"])
        other.says("no usable data")
        run_wrench("replay", tmp_path / "run.csv", *common)
        other.until(lambda: "collision" in states(other))
    assert up.returncode == 0
