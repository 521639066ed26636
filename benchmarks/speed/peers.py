"""Time for each sample beside Orocos KDL and PyPI's wrench-estimator."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import ctypes
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mujoco
import numpy as np
import pinocchio as pin
from wrench_estimator.wrench_estimator import WrenchEstimator

from support.fixtures import exact_recording
from wrench_estimators import Estimator, Robot, load_robot, make_estimator
from wrench_estimators.export.c_source import generate_c

PASSES = 45


def native(estimator: Estimator) -> ctypes.CDLL:
    """peers.cpp with the exported estimator, both at -O2. Ours may use AVX2, but not AVX-512."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in generate_c(estimator, "wrench").items():
            Path(folder, name).write_text(text)
        flags = ["-O2", "-DNDEBUG", "-fPIC", "-I.", "-I/usr/include/eigen3"]
        source = Path(__file__).with_suffix(".cpp")
        # With these, Eigen's alignment would differ from that in the KDL library.
        avx2 = ["-mavx2", "-mfma"]
        subprocess.run(["cc", *flags, *avx2, "-c", "wrench.c"], cwd=folder, check=True)
        link = ["c++", *flags, "-shared", source, "wrench.o", "-lorocos-kdl", "-o", "peers.so"]
        if subprocess.run(link, cwd=folder).returncode:
            sys.exit("This needs KDL: apt install g++ liborocos-kdl-dev")
        return ctypes.CDLL(f"{folder}/peers.so")


def links_of(robot: Robot) -> np.ndarray:
    """The chain as peers.cpp reads it."""
    model, rows = pin.buildModelFromXML(robot.chain.xml), []
    axes = pin.computeJointJacobians(model, data := model.createData(), pin.neutral(model))[3:]
    for joint in range(1, model.njoints):
        place, body = model.jointPlacements[joint], model.inertias[joint]
        axis = data.oMi[joint].rotation.T @ axes[:, joint - 1]
        inertia = body.inertia[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        rows += [place.rotation.ravel(), place.translation, axis, [body.mass], body.lever, inertia]
    tool = model.frames[model.getFrameId(robot.tool_frame)].placement
    return np.concatenate([*rows, tool.rotation.ravel(), tool.translation])


def cases_of(robot: Robot, run, ours: Estimator) -> dict:
    """Each goes through the recording and returns its last wrench, in tool axes."""
    library, links, last = native(ours), links_of(robot), np.zeros(6)
    inputs = np.column_stack([run.time, 0 * run.time, run.q, run.dq, run.torque])
    rows = list(zip(run.time.tolist(), run.q, run.dq, run.torque, strict=True))
    options = (
        '<mujoco><compiler fusestatic="false" boundmass="1e-9" boundinertia="1e-12"/></mujoco>'
    )
    model = mujoco.MjModel.from_xml_string(
        robot.chain.xml.replace("</robot>", f"{options}</robot>")
    )
    theirs = WrenchEstimator(model, robot.chain.size, robot.tool_frame)
    to_tool = robot.tool_pose(run.q[-1])[:3, :3]

    def kdl() -> np.ndarray:
        library.kdl(links.ctypes, inputs.ctypes, len(run), last.ctypes)
        return last

    def exported() -> np.ndarray:
        library.exported(inputs.ctypes, len(run), last.ctypes)
        return last

    def stepped() -> np.ndarray:
        for row in rows:
            estimate = ours.step(*row)
            wrench, _ = estimate.wrench, estimate.covariance
        return wrench

    def pypi() -> np.ndarray:
        for _, *state in rows:
            theirs.update_state(*state)
            wrench = theirs.get_ext_wrench()
        return (wrench.reshape(2, 3) @ to_tool).ravel()

    return {
        "KDL's `ChainExternalWrenchEstimator`, C++": kdl,
        "`wrench-estimator`, Python": pypi,
        "Exported C": exported,
        "`run()`": lambda: ours.run(run).wrench[-1],
        "`step()`, reading wrench and covariance": stepped,
    }


if __name__ == "__main__":
    panda = load_robot("panda")
    pushed = exact_recording(panda, (10, 0, -20, 0, 0, 0), time=np.arange(3000) / 1000, sway=0.1)
    cases = cases_of(panda, pushed, make_estimator("bayesian", panda))
    best = dict.fromkeys(cases, np.inf)
    for _ in range(PASSES):
        for name, case in cases.items():
            start = time.perf_counter()
            found = case()
            best[name] = min(best[name], (time.perf_counter() - start) / len(pushed))
            if not np.allclose(found, pushed.reference[-1], atol=3.0):
                sys.exit(f"{name} does not find the push, so its time means nothing: {found}")
    kdl, pypi, *_ = best.values()
    print("| Path | µs for each sample | Times as fast as KDL | As `wrench-estimator` |")
    print("|---" * 4 + "|")
    for name, seconds in best.items():
        print(f"| {name} | {1e6 * seconds:.1f} | {kdl / seconds:.2f} | {pypi / seconds:.1f} |")
