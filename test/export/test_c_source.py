"""`export-c`, compiled as strictly as a user might, against the Python result."""

import ctypes
import re
import subprocess

import numpy as np
import pytest

from support.fixtures import ROOT, TOOL, exact_recording, run_wrench, simulated
from wrench_estimators import WrenchError, load_robot, make_estimator
from wrench_estimators.estimators.registry import METHODS
from wrench_estimators.export.c_source import generate_c
from wrench_estimators.simulation.plant.servo import PID_GAINS
from wrench_estimators.simulation.scenes import registry as scenes

STRICT = ("-Wall", "-Wextra", "-pedantic", "-Werror")
CASES = {
    "momentum_observer": ("pushed", {}),
    "momentum_kalman": ("pushed", {}),
    "impedance_ekf": ("impedance_pushes", {}),
    "position_ekf": ("servo_pushed", PID_GAINS),
    "contact_ekf": ("contact_sliding", {"contact": "table"}),
    "payload_kalman": ("payload_swing", {}),
}
IMPOSSIBLE_PAYLOADS = (
    (-1.0, [0, 0, 0], None),
    (np.nan, [0, 0, 0], None),
    (np.inf, [0, 0, 0], None),
    (1.0, [0, 0, 80], None),
    (1.0, [0, np.nan, 0], None),
    (1.0, [0, 0, 0], [1, 0, 0, 0.1, 0, 0.1]),
    (1.0, [0, 0, 0], [1, 2, 0, 1, 0, 1]),
    (1.0, [0, 0, 0], [1, 0, 0, 1, 0, np.inf]),
)


def compile_library(folder, level, name="wrench"):
    command = ["cc", "-std=c99", level, *STRICT, "-fPIC", "-shared", f"{name}.c", "-o", "c.so"]
    subprocess.run([*command, "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "c.so"))


def struct_of(folder, name):
    """A NumPy type with the fields that the header declares."""
    body = re.search(rf"{{([^{{]*)}} wrench_{name};", (folder / "wrench.h").read_text())[1]
    fields = re.findall(r"double (\w+)(?:\[(\d+)\])?;", body)
    return np.dtype([(key, float, (int(size),) if size else ()) for key, size in fields])


def run_exported(library, folder, run, torque, prepare=lambda state: None):
    """Step the exported C through a recording, and return the outputs of accepted samples."""
    inputs, outputs = (np.zeros(len(run), struct_of(folder, name)) for name in ("input", "output"))
    for name in set(inputs.dtype.names) & {"time", *run.present} - {"torque", "pose"}:
        inputs[name] = getattr(run, name)
        if f"has_{name}" in inputs.dtype.names:
            inputs[f"has_{name}"] = 1
    if "torque" in inputs.dtype.names:
        inputs["torque"] = torque
    state = ctypes.create_string_buffer(b"\xff" * 2_000_000)
    library.wrench_init(state)
    prepare(state)
    places = [
        [ctypes.c_void_p(x[k:].ctypes.data) for x in (inputs, outputs)] for k in range(len(run))
    ]
    return outputs[[bool(library.wrench_step(state, *pair)) for pair in places]]


def set_payload(library, state, mass, center, inertia):
    arrays = (values and (ctypes.c_double * len(values))(*values) for values in (center, inertia))
    return library.wrench_set_payload(state, ctypes.c_double(mass), *arrays)


def assert_payload_changes_as_in_python(library, folder, estimator, run, torque):
    """Impossible payloads come after the good one, and must leave it in place."""

    def prepare(state):
        assert set_payload(library, state, 5.0, [0, 0, 0.3], None)
        assert set_payload(library, state, TOOL.mass, TOOL.center_of_mass, TOOL.inertia)
        for values in IMPOSSIBLE_PAYLOADS:
            assert not set_payload(library, state, *values)

    found = run_exported(library, folder, run, torque, prepare)
    estimator.set_payload(TOOL)
    expected = estimator.run(run)
    np.testing.assert_allclose(found["wrench"], expected.wrench, atol=1e-6)
    if expected.covariance is not None:
        np.testing.assert_allclose(found["covariance"][:, ::7], expected.sigma**2, rtol=1e-5)


def test_the_command_writes_what_python_computes_with_nothing_but_libm(tmp_path):
    arm = simulated("ur5e")
    arm.robot.calibration.save(tmp_path / "arm.yaml")
    options = "--robot ur5e --calibration arm.yaml --payload 1,0,0,0.1 --axes root --tare 0.2"
    run_wrench("export-c", *options.split(), "--out", ".", cwd=tmp_path)
    library, robot = compile_library(tmp_path, "-O2"), arm.robot.with_payload((1, 0, 0, 0.1))
    run = arm.free[np.r_[:400, 399:600, 900:1200]]
    run.q[50, 2] = np.nan
    constants = np.array((ctypes.c_double * 6).in_dll(library, "wrench_torque_constants"))
    found = run_exported(library, tmp_path, run, run.current * constants)
    expected = make_estimator("bayesian", robot, axes="root", tare=0.2).run(run)
    assert len(found) == len(run) - 2
    location = ("link_probability", "contact_point", "contact_force")
    for name in location:
        assert f"*/\n  double {name}[" in (tmp_path / "wrench.h").read_text()
    for name in ("wrench", "covariance", "tau_ext", "sigma_tau_ext", *location):
        np.testing.assert_allclose(
            found[name], getattr(expected, name).reshape(len(found), -1), atol=1e-8
        )
    estimator = make_estimator("bayesian", robot, axes="root", tare=0.2)
    assert_payload_changes_as_in_python(library, tmp_path, estimator, run, run.current * constants)
    symbols = subprocess.check_output(["nm", "-D", "c.so"], cwd=tmp_path, text=True)
    assert not re.search(r"alloc|free|casadi|printf", symbols)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"bayesian"}))
def test_every_other_method_exports_too(tmp_path, method):
    (scene, parameters), robot = CASES[method], load_robot("panda")
    run = scenes.simulate(scenes.find_scene(scene), robot, {}, 1.0)
    estimator = make_estimator(method, robot, **parameters)
    for name, text in generate_c(estimator, "wrench").items():
        (tmp_path / name).write_text(text)
    library = compile_library(tmp_path, "-O0")
    found = run_exported(library, tmp_path, run, run.torque)
    np.testing.assert_allclose(found["wrench"], estimator.run(run).wrench, atol=1e-7)
    assert np.abs(found["wrench"]).max() > 0.1
    assert_payload_changes_as_in_python(library, tmp_path, estimator, run, run.torque)


def test_a_name_from_the_urdf_stays_text_and_a_name_for_the_symbols_is_checked(tmp_path):
    hostile = 'a"; */ %s ??/ \\ é'
    urdf = (ROOT / "urdf/ur5e.urdf").read_text().replace('"tool0"', f"'{hostile}'")
    robot = load_robot(urdf, tool_frame=hostile)
    estimator = make_estimator("momentum_observer", robot, compile=False)
    for name, text in generate_c(estimator, "left").items():
        (tmp_path / name).write_text(text, encoding="ascii")
    frame = ctypes.c_char.in_dll(compile_library(tmp_path, "-O0", "left"), "left_frame")
    assert ctypes.string_at(ctypes.addressof(frame)).decode() == hostile
    with pytest.raises(WrenchError, match="lower-case letters"):
        generate_c(estimator, "a;b")


def test_the_default_method_compiles_as_c99_under_any_name(tmp_path):
    estimator = make_estimator("bayesian", load_robot("ur5e"), compile=False)
    for name, text in generate_c(estimator, "filter").items():
        (tmp_path / name).write_text(text)
    flags = "-std=c99 -pedantic -Wall -Werror -fsyntax-only"
    subprocess.run(["cc", *flags.split(), "filter.c"], cwd=tmp_path, check=True)


def test_a_c_program_that_uses_the_header_finds_a_push(tmp_path):
    robot = load_robot("panda")
    estimator = make_estimator("momentum_observer", robot, compile=False)
    for name, text in generate_c(estimator, "wrench").items():
        (tmp_path / name).write_text(text)
    source = ROOT / "test/export/caller.c"
    subprocess.run(["cc", *STRICT, "-I.", source, "wrench.c", "-lm"], cwd=tmp_path, check=True)
    run = exact_recording(robot, (10, 0, -20, 0, 1, 0), seconds=0.5)
    samples = np.c_[run.time, run.q, run.dq, run.torque].tolist()
    rows = "\n".join(" ".join(map(repr, row)) for row in samples)
    printed = subprocess.check_output([tmp_path / "a.out"], input=rows, text=True).splitlines()
    assert printed[0] == "panda_joint7"
    np.testing.assert_allclose(np.loadtxt(printed[1:]), estimator.run(run).wrench, atol=1e-3)
