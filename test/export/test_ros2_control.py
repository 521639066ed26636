"""`export-ros2-control`: its files, and the controller's logic, which builds without ROS."""

import xml.etree.ElementTree as ET
from functools import cache

import numpy as np
import pytest
import yaml

from support.fixtures import ROOT, exact_recording, run_wrench
from support.trials.exported_loop import EPOCH, IN_USE, UNUSED, ExportedLoop, build_loop
from wrench_estimators import WrenchError, load_robot, make_estimator
from wrench_estimators.export.ros2_control import generate_package
from wrench_estimators.samples.effort_conversion import DriverParameters, EffortConverter
from wrench_estimators.settings.settings import Settings

PAYLOAD, TARE, RESET = range(3)
PERIOD = 0.002
UR = {"robot": "ur5e", "effort": "current"}
# The model expects a friction that the exact signals lack, so the band is wider than by default.
IIWA = {
    "robot": "iiwa14",
    "effort_sign": -1,
    "method": "momentum_observer",
    "admittance.dead_band": (10, 3),
}


def package(**values):
    return generate_package(Settings.check(values, "test"), "wrench_controller")


@cache
def _library(*values):
    return build_loop(package(**dict(values)))


class Loop(ExportedLoop):
    """The generated loop, fed with the efforts that the arm's driver would give."""

    def __init__(self, library, robot):
        super().__init__(library)
        self.robot, self.time = robot, 0.0
        self.set_use(IN_USE)

    def feed(self, time, q, dq, effort, halted=False):
        """Return whether each cycle may go on, and the wrench, sigma and dead-banded wrench."""
        rows = zip(time, q, dq, effort, strict=True)
        cycles = [self.update(stamp, PERIOD, *joints, halted) for stamp, *joints in rows]
        verdicts, sensors = map(np.array, zip(*cycles, strict=True))
        return verdicts, *sensors.transpose(1, 0, 2)[:3]

    def next_signals(self, seconds, force=(0, 0, 0)):
        time = self.time + PERIOD * np.arange(1, round(seconds / PERIOD) + 1)
        self.time = time[-1]
        run = exact_recording(self.robot, (*force, 0, 0, 0), time=time, sway=0.1)
        return time, run.q, run.dq, -run.torque

    def run(self, seconds, force=(0, 0, 0)):
        return self.feed(*self.next_signals(seconds, force))


@pytest.fixture(scope="module")
def build():
    return lambda values: Loop(_library(*values.items()), load_robot(values["robot"]))


def size(wrenches):
    return np.linalg.norm(wrenches[..., :3], axis=-1)


def test_amperes_give_the_estimate_of_python_without_any_allocation(build):
    loop = build(UR)
    run = exact_recording(loop.robot, (0, 60, 0, 0, 0, 0), start=0.5, seconds=1.0)
    before = loop.library.allocation_count()
    current = run.torque / loop.robot.torque_constants
    verdicts, wrench, sigma, _ = loop.feed(run.time, run.q, run.dq, current)
    assert loop.library.allocation_count() == before > 0
    run.time[:] += EPOCH
    expected = make_estimator("bayesian", loop.robot).run(run)
    assert verdicts.all() and size(wrench[-1]) > 30
    np.testing.assert_allclose(wrench, expected.wrench, atol=1e-6)
    np.testing.assert_allclose(sigma, expected.sigma, atol=1e-6)


def test_an_iiwas_sign_and_filter_are_undone_as_in_python(build):
    loop = build(IIWA)
    time, q, dq, effort = loop.next_signals(0.5, (40, 0, 0))
    declared = DriverParameters(effort_sign=-1, torque_lag=0.012)
    run = EffortConverter(loop.robot, declared, (), "test").convert(time + EPOCH, q, dq, effort)
    expected = make_estimator("momentum_observer", loop.robot).run(run).wrench
    np.testing.assert_allclose(loop.feed(time, q, dq, effort)[1], expected, atol=1e-3)
    assert size(expected[-1]) == pytest.approx(40, abs=4)


@pytest.mark.parametrize("fault", ["nan", "infinite", "no effort", "halted", "clock", "frozen"])
def test_bad_input_gives_nan_and_soon_an_error_but_never_an_old_value(build, fault):
    loop = build(IIWA)
    loop.run(0.5)
    assert size(loop.run(0.3, (40, 0, 0))[3][-1]) > 30
    time, q, dq, effort = loop.next_signals(0.3, (40, 0, 0))
    effort *= {"nan": np.nan, "infinite": np.inf, "no effort": 0}.get(fault, 1)
    if fault == "clock":
        time[:] = time[0] - PERIOD
    if fault == "frozen":
        q[:], dq[:], effort[:] = q[0], 0, effort[0]
    verdicts, *wrenches = loop.feed(time, q, dq, effort, fault == "halted")
    first = 50 * (fault == "frozen")
    assert np.isnan(wrenches)[:, first + 1 :].all()
    assert verdicts[: first + 20].all() and not verdicts[first + 27 :].any()


def test_a_loop_that_only_runs_late_never_gets_an_estimate_again(build):
    loop = build(IIWA)
    loop.run(0.5)
    late = [part[74::75] for part in loop.next_signals(6.0, (40, 0, 0))]
    verdicts, wrench, *_ = loop.feed(*late)
    assert np.isnan(wrench[1:]).all() and not verdicts[-1]


def test_one_bad_cycle_is_no_fault_and_nor_is_a_halt_while_nothing_uses_the_estimate(build):
    loop = build(IIWA)
    loop.run(0.1)
    loop.set_use(UNUSED)
    verdicts, wrench, *_ = loop.feed(*loop.next_signals(0.3), halted=True)
    assert verdicts.all() and np.isnan(wrench).all()
    loop.deactivate()
    loop.set_use(IN_USE)
    assert not loop.feed(*loop.next_signals(0.1), halted=True)[0][-1]
    loop.run(0.5)
    time, q, dq, effort = loop.next_signals(0.3, (40, 0, 0))
    effort[100] = np.nan
    verdicts, _, _, banded = loop.feed(time, q, dq, effort)
    assert verdicts.all() and np.isnan(banded[100]).all() and size(banded[101]) > 30


def test_the_dead_band_hides_small_loads_and_those_that_stood_before_any_use(build):
    loop = build(IIWA)
    assert not loop.run(1.0, (40, 0, 0))[3].any()
    assert not loop.run(0.6, (1, 0, 0))[3].any()
    _, wrench, _, banded = loop.run(0.3, (40, 0, 0))
    np.testing.assert_allclose(banded[-1, :3], wrench[-1, :3])
    loop.set_use(UNUSED)
    loop.run(0.01, (40, 0, 0))
    loop.set_use(IN_USE)
    assert not loop.run(0.5, (40, 0, 0))[3].any()


def test_a_change_never_drives_the_arm_and_outlasts_a_deactivation(build):
    loop, weight = build(IIWA), (0, 0, -2 * 9.81)
    loop.run(0.5)
    assert loop.request(PAYLOAD, 2.0)
    _, wrench, _, banded = loop.run(0.5)
    assert size(wrench[-1]) > 15 and not banded.any()
    assert loop.request(RESET, 2.0)
    assert size(loop.run(0.5, weight)[1][-1]) < 3
    loaded = np.add(weight, (40, 0, 0))
    assert loop.request(TARE, 2.0)
    assert not loop.run(0.6, loaded)[3].any()
    loop.deactivate()
    assert size(loop.run(0.1, loaded)[1][-1]) < 8
    assert sum(loop.request(TARE) for _ in range(20)) == 16


# The names are those in each driver's hardware interface and description.
@pytest.mark.parametrize(
    ("robot", "driver", "joint", "tip", "status", "interfaces"),
    [
        ("fr3", "auto", "fr3_joint1", "fr3_link8", None, ["position", "velocity"]),
        ("ur10e", "auto", "shoulder_pan_joint", "tool0", "gpio/robot_mode", ["position"]),
        ("iiwa7", "auto", "lbr_A1", "lbr_link_ee", "auxiliary_sensor/safety_state", ["position"]),
        ("iiwa14", "kuka_drivers", "joint_1", "tool0", "fri_state/safety_state", ["position"]),
    ],
)
def test_each_vendor_gets_its_own_controllers_file(robot, driver, joint, tip, status, interfaces):
    files = package(robot=robot, driver=driver, method="momentum_observer")
    sections = yaml.safe_load(files["config/controllers.yaml"])
    named = {name[4:]: section["ros__parameters"] for name, section in sections.items()}
    ours, admittance = named["wrench_estimator"], named["admittance_controller"]
    assert ours["type"] == ET.fromstring(files["chainable_plugin.xml"])[0].get("name")
    assert (ours["joints"][0], ours.get("status_interfaces", [None])[0]) == (joint, status)
    assert admittance["ft_sensor"]["frame"]["id"] == ours["tool_frame"] == tip
    assert admittance["command_interfaces"] == interfaces
    assert admittance["ft_sensor"]["name"] == "wrench_estimator/guiding"
    assert admittance["admittance"]["mass"][:3] == [ours["admittance_mass"]] * 3
    assert admittance["admittance"]["joint_damping"] == ours["admittance_joint_damping"]
    assert admittance["kinematics"]["alpha"] == ours["admittance_alpha"]
    assert admittance["gravity_compensation"]["CoG"]["force"] == 0
    assert ("velocity" in named["joint_state_broadcaster"]["interfaces"]) == (joint != "joint_1")
    assert any(section.get("fallback_controllers") for section in named.values())


def test_the_control_parameters_set_the_bounds_on_guiding():
    limits = {"max_speed": 0.05, "max_force": 80, "joint_margin": 0.2}
    files = package(**IIWA, **{f"control.{name}": value for name, value in limits.items()})
    ours = yaml.safe_load(files["config/controllers.yaml"])["/**/wrench_estimator"]
    assert limits.items() <= ours["ros__parameters"].items()


def test_an_arm_from_a_urdf_may_have_a_vendors_driver():
    urdf = (ROOT / "urdf/ur5e.urdf").read_text().replace('<robot name="ur5e"', '<robot name="cell"')
    urdf = urdf.replace("-0.425", "-0.5")
    files = package(robot=urdf, driver="ur_robot_driver", effort="torque", method=IIWA["method"])
    assert "gpio/safety_mode" in files["config/controllers.yaml"]


def test_names_from_a_urdf_stay_text():
    hostile = 'a"; */ {{ x }} #: \\ é'
    urdf = (ROOT / "urdf/ur5e.urdf").read_text().replace('"elbow_joint"', f"'{hostile}'")
    files = package(robot=urdf, effort="torque", method="momentum_observer")
    ours = yaml.safe_load(files["config/controllers.yaml"])["/**/wrench_estimator"]
    assert hostile in ours["ros__parameters"]["joints"]
    assert not any('a";' in text for path, text in files.items() if path.startswith("src/"))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"method": "position_ekf"}, "reads only positions, velocities and efforts"),
        ({"tcp": [0, 0, 0.1]}, "only about a link"),
        ({"axes": "root"}, "set axes to tool"),
        ({"driver": "franka_ros2"}, "use --driver generic"),
        ({"effort": "torque_without_gravity"}, "include gravity"),
        ({"joint_names": ["a", "b"]}, "expected 6 different names"),
    ],
)
def test_what_the_plugin_cannot_do_is_refused(values, message):
    with pytest.raises(WrenchError, match=message):
        package(robot="ur5e", **values)


def test_exporting_again_loses_no_settings_and_no_other_package(tmp_path):
    command = "export-ros2-control", "--robot", "ur5e", "--method", "momentum_observer", "--out"
    assert "taking the efforts as current in A" in run_wrench(*command, tmp_path / "new").stderr
    (settings := tmp_path / "new/config/controllers.yaml").write_text("mine")
    assert "controllers.yaml.1.old" in run_wrench(*command, tmp_path / "new").stderr
    assert [path.read_text() for path in (tmp_path / "new").rglob("*.old")] == ["mine"]
    assert "wrench_estimator" in settings.read_text()
    (tmp_path / "package.xml").write_text("theirs")
    assert "package.xml: exists" in run_wrench(*command, tmp_path, status=1).stderr
    assert "end with _controller" in run_wrench(*command, "x", "--name", "int", status=1).stderr
