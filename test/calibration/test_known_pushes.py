"""Known pushes, against Pinocchio's Jacobian and against pushes that MuJoCo applies."""

from dataclasses import replace

import numpy as np
import pytest

from support.fixtures import exact_recording, exact_robot, simulated
from support.trials.known_loads import under_pushes
from wrench_estimators import WrenchError, load_robot
from wrench_estimators.calibration.known_pushes import FORCE_RANGES_N, PushAdder
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

WRENCH = (10.0, -20.0, 30.0, 1.0, -2.0, 0.5)


@pytest.mark.parametrize("in_amperes", [False, True])
def test_an_added_wrench_gives_the_efforts_and_the_reference_of_a_real_one(in_amperes):
    robot = load_robot("ur5e")
    free, loaded = (exact_recording(robot, w, seconds=4) for w in (np.zeros(6), WRENCH))
    if in_amperes:
        free = replace(free, current=free.torque / robot.torque_constants)
    added = PushAdder(free, robot).add(np.tile(WRENCH, (len(free), 1)))
    np.testing.assert_allclose(robot.measured_torque(added), loaded.torque, atol=0.02)
    np.testing.assert_allclose(added.reference, loaded.reference, atol=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_random_pushes_stay_within_their_ranges_and_spans(seed):
    robot = exact_robot()
    adder = PushAdder(exact_recording(robot, time=np.arange(0, 12, 0.01)), robot)
    recording, spans = adder.add_random(seed, after=2.0)
    force, inside = np.linalg.norm(recording.reference[:, :3], axis=1), []
    for first, last in spans:
        inside.append((recording.time >= first) & (recording.time <= last))
        assert FORCE_RANGES_N["link"][0] < force[inside[-1]].max() < FORCE_RANGES_N["link"][1]
    assert spans[0][0] > 2
    assert not force[~np.any(inside, axis=0)].any()
    assert adder.add_random(seed, 7.0, after=2.0).spans == spans


def test_a_recording_too_short_for_a_push_is_refused():
    robot = exact_robot()
    with pytest.raises(WrenchError, match="too short to add a push"):
        PushAdder(exact_recording(robot, seconds=3), robot)


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_the_calibration_predicts_the_error_on_another_run(name):
    arm = simulated(name)
    predicted = arm.robot.calibration.held_out.pushes
    other = record_script(Script(15, 1.0, 9, rests=(0, 8)), arm.nominal, arm.imperfections, 250)
    found = under_pushes(PushAdder(other, arm.robot), arm.robot)
    assert 0.5 < predicted.force_rms / found["force_rms"] < 2
    assert predicted.force_rms < predicted.uncalibrated_force_rms
    assert predicted.gain == pytest.approx(found["gain"], abs=0.1)
    assert predicted.smallest_detected_force <= {"panda": 3, "ur5e": 46}[name]
