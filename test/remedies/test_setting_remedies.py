"""What the refusals to start a node, a controller or an estimator advise lets it start."""

import json
import re

import pytest

from support.fixtures import ROOT
from support.trials.control import configure
from wrench_estimators import ContactModel, WrenchError, load_robot, make_estimator
from wrench_estimators.evaluation.doctor.command_path import CommandPath, check_servo
from wrench_estimators.kernels.compiler import load_library
from wrench_estimators.nodes.bringup.plan import make_plan
from wrench_estimators.settings.settings import Settings

TABLE = {"contact": str(ROOT / "config/contacts/table.yaml"), "robot": "panda"}


def plan(namespace="", control="", activate=False, simulate=False, **values):
    settings = Settings.check(values, "test")
    return make_plan(settings, namespace, control=control, activate=activate, simulate=simulate)


def impedance(**values):
    text = (ROOT / "urdf/ur5e.urdf").read_text().replace('name="ur5e"', 'name="ours"')
    unknown = load_robot(text.replace('xyz="0 -0.0997 0"', 'xyz="0 -0.12 0"'))
    return configure("impedance", unknown, **values).make_law()


def topic(**values):
    velocities = {"admittance.output": "velocity", "control.allow_persistent_output": True}
    return configure(
        "admittance", load_robot("iiwa14"), "kuka_drivers", **velocities, **values
    ).command_topic()


def observer(robot=None):
    return make_estimator("momentum_observer", load_robot(robot), compile=False)


def tracker(normals):
    contact = ContactModel.corner(3000, normals, (0, 0, 0), tracked=["rest_position"])
    return make_estimator("contact_ekf", load_robot("panda"), contact=contact, compile=False)


@pytest.mark.parametrize(
    ("start", "given", "message", "remedy"),
    [
        (plan, {"activate": True}, "no controller.*name one", {"control": "admittance"}),
        (plan, {"method": "payload_kalman", "simulate": True}, "name a robot", {"robot": "panda"}),
        (plan, TABLE | {"control": "mpc"}, "contact_ekf: give that", {"method": "contact_ekf"}),
        (plan, {"namespace": "left-arm"}, "use letters, digits, _ and /", {"namespace": "a/l_1"}),
        (impedance, {}, "set impedance.robot_adds_gravity", {"impedance.robot_adds_gravity": True}),
        (topic, {}, "name its control.command_topic", {"control.command_topic": "arm/commands"}),
        (observer, {}, "name a robot", {"robot": "panda"}),
        (tracker, {"normals": [(0, 0, 1)] * 2}, "track fewer", {"normals": [(0, 0, 1)]}),
    ],
)
def test_a_settings_remedy(start, given, message, remedy):
    with pytest.raises(WrenchError, match=message):
        start(**given)
    assert start(**given | remedy)


def test_the_parameters_printed_for_moveit_servo_set_it_up():
    path = CommandPath("twist", "/servo_node/delta_twist_cmds", (), "", "", "", None, None)
    servo = {"command_in_type": "unitless", "apply_twist_commands_about_ee_frame": False}

    def fix():
        names = {f"moveit_servo.{name}": value for name, value in servo.items()}
        return next(check_servo(path, (0.5, 0.8), names.get)).fix

    servo |= json.loads(re.search(r"\{.*\}", fix())[0])
    assert not fix()


def test_a_compiler_is_named_by_cc(monkeypatch, caplog):
    source = '__attribute__((visibility("default"))) int answer(void) { return 7; }'
    monkeypatch.setenv("CC", "a-compiler-that-is-not-there")
    assert load_library(lambda: source, source) is None and "or set CC" in caplog.text
    monkeypatch.setenv("CC", "cc")
    assert load_library(lambda: source, source).answer() == 7
