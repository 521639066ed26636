"""`export-c`, compiled as strictly as a user might, against the Python result."""

import ctypes
import re
import subprocess

import numpy as np
import pytest

from support.fixtures import ROOT, exact_recording, run_wrench, simulated
from wrench_estimators import WrenchError, load_robot, make_estimator
from wrench_estimators.estimators.common.registry import METHODS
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


def compile_library(folder, level, name="wrench"):
    command = ["cc", "-std=c99", level, *STRICT, "-fPIC", "-shared", f"{name}.c", "-o", "c.so"]
    subprocess.run([*command, "-lm"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "c.so"))


def struct_of(folder, name):
    """A NumPy type with the fields that the header declares."""
    body = re.search(rf"{{([^{{]*)}} wrench_{name};", (folder / "wrench.h").read_text())[1]
    fields = re.findall(r"double (\w+)(?:\[(\d+)\])?;", body)
    return np.dtype([(key, float, (int(size),) if size else ()) for key, size in fields])


def run_exported(library, folder, run, torque):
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
    places = [
        [ctypes.c_void_p(x[k:].ctypes.data) for x in (inputs, outputs)] for k in range(len(run))
    ]
    return outputs[[bool(library.wrench_step(state, *pair)) for pair in places]]


def test_the_command_writes_what_python_computes_with_nothing_but_libm(tmp_path, monkeypatch):
    monkeypatch.delenv("WRENCH_CFLAGS")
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
    for name in ("wrench", "covariance", "tau_ext", "sigma_tau_ext"):
        np.testing.assert_allclose(
            found[name], getattr(expected, name).reshape(len(found), -1), atol=1e-8
        )
    symbols = subprocess.check_output(["nm", "-D", "c.so"], cwd=tmp_path, text=True)
    assert not re.search(r"alloc|free|casadi|printf", symbols)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"bayesian"}))
def test_every_other_method_exports_too(tmp_path, method):
    (scene, parameters), robot = CASES[method], load_robot("panda")
    run = scenes.simulate(scenes.find_scene(scene), robot, {}, 1.0)
    estimator = make_estimator(method, robot, **parameters)
    for name, text in generate_c(estimator, "wrench").items():
        (tmp_path / name).write_text(text)
    found = run_exported(compile_library(tmp_path, "-O0"), tmp_path, run, run.torque)
    np.testing.assert_allclose(found["wrench"], estimator.run(run).wrench, atol=1e-7)
    assert np.abs(found["wrench"]).max() > 0.1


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


def test_the_manuals_controller_finds_a_push(tmp_path):
    robot, page = load_robot("panda"), (ROOT / "docs/real_time.md").read_text(encoding="utf-8")
    estimator = make_estimator("momentum_observer", robot, compile=False)
    files = generate_c(estimator, "wrench") | {
        "example.inc": re.search(r"```cpp(.*?)```", page, re.S)[1]
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    source = ROOT / "test/estimators/stand_in_controller.cpp"
    subprocess.run(["cc", "-c", "wrench.c"], cwd=tmp_path, check=True)
    subprocess.run(["c++", "-std=c++17", "-I.", source, "wrench.o"], cwd=tmp_path, check=True)
    run = exact_recording(robot, (10, 0, -20, 0, 1, 0), seconds=0.5)
    states = np.stack([run.q, run.dq, run.torque], axis=2).reshape(len(run), -1)
    rows = "\n".join(" ".join(map(repr, row)) for row in np.c_[run.time, states].tolist())
    printed = subprocess.check_output([tmp_path / "a.out"], input=rows, text=True).splitlines()
    assert printed[0].split()[-1] == "panda_joint7/effort"
    np.testing.assert_allclose(np.loadtxt(printed[1:]), estimator.run(run).wrench, atol=1e-3)
