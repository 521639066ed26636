import numpy as np
import pytest

from support.fixtures import exact_recording, exact_robot
from wrench_estimators import make_estimator
from wrench_estimators.cdr import CdrReader, joint_bytes
from wrench_estimators.drivers.joint_state import seconds_to_stamp
from wrench_estimators.drivers.live import JointStateConverter
from wrench_estimators.drivers.profile import default_driver
from wrench_estimators.samples.effort_conversion import DriverParameters
from wrench_estimators.simulation.driver_emulator import DriverEmulator
from wrench_estimators.types import Sample

PUSH = (20, -10, 5, 0, 1, 0)


def heard(name, arm, in_nm=False, **declared):
    """The wrenches after the first second of a brisk motion, as that driver tells of it."""
    robot, driver = exact_robot(arm), default_driver(name)
    run, estimator = (
        exact_recording(robot, PUSH, sway=0.5),
        make_estimator("bayesian", robot, axes="root"),
    )
    emulator, found = DriverEmulator(robot, driver.profile, "left_", in_nm), []
    live = JointStateConverter(
        robot,
        driver.resolve_parameters(DriverParameters(**declared)),
        "",
        True,
        driver.profile.efforts,
    )
    for sample in map(Sample._make, zip(run.time + 1, run.q, run.dq, run.torque, strict=True)):
        raw = joint_bytes(
            seconds_to_stamp(sample.time), *emulator.ordered(emulator.emulate(sample, sample.q))
        )
        found.append(estimator.step(*live.sample(CdrReader().joints(raw))).wrench)
    return np.array(found[500:])


@pytest.mark.parametrize(
    ("name", "arm", "in_nm"),
    [
        ("generic", "panda", False),
        ("franka_ros2", "panda", False),
        ("ur_robot_driver", "ur5e", False),
        ("ur_robot_driver", "ur5e", True),
        ("lbr_fri_ros2_stack", "iiwa14", False),
        ("kuka_drivers", "iiwa14", False),
    ],
)
def test_one_push_reads_the_same_in_every_dialect(name, arm, in_nm):
    assert np.abs(heard(name, arm, in_nm) - PUSH).max() < 1.5


def test_undoing_the_drivers_torque_filter_halves_the_error_in_motion():
    with_it, without = (heard("lbr_fri_ros2_stack", "iiwa14", torque_lag=x) for x in (None, 0.0))
    exact = heard("kuka_drivers", "iiwa14")
    assert np.abs(with_it - exact).max() < 0.5 * np.abs(without - exact).max()
