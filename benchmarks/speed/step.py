"""Time for each sample beside a bare observer in the same run."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from collections.abc import Callable

import numpy as np
import pinocchio as pin

from support.trials.control import configure
from wrench_estimators import Recording, Robot, load_robot, make_estimator
from wrench_estimators.control.graph import Mode
from wrench_estimators.simulation.plant.imperfections import ideal
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.plant.servo import PID_GAINS
from wrench_estimators.simulation.scenes import registry as scenes
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import Script

PASSES = 15
PERIOD_S = 0.001
KALMAN = {
    "momentum_kalman": ("pushed", {}),
    "impedance_ekf": ("impedance_pushes", {}),
    "position_ekf": ("servo_pushed", PID_GAINS),
    "contact_ekf": ("contact_sliding", {"contact": "table"}),
    "payload_kalman": ("payload_swing", {}),
}


def bare_observer(robot: Robot) -> Callable:
    """The yardstick: a momentum observer and a damped solve, with no checks and no friction."""
    model = pin.buildModelFromXML(robot.chain.xml)
    data, frame = model.createData(), model.getFrameId(robot.tool_frame)
    integral, residual, damping = np.zeros(model.nv), np.zeros(model.nv), 1e-4 * np.eye(6)

    def step(_: float, q: np.ndarray, dq: np.ndarray, torque: np.ndarray) -> np.ndarray:
        nonlocal integral, residual
        coriolis = pin.computeCoriolisMatrix(model, data, q, dq)
        gravity = pin.computeGeneralizedGravity(model, data, q)
        integral = integral + (torque + coriolis.T @ dq - gravity + residual) * PERIOD_S
        residual = 40.0 * (pin.crba(model, data, q) @ dq - integral)
        jacobian = pin.computeFrameJacobian(model, data, q, frame)
        return np.linalg.solve(jacobian @ jacobian.T + damping, jacobian @ residual)

    return step


def step_table(robot: Robot, recording: Recording) -> None:
    """The least of several interleaved passes, so that all see the same machine."""
    rows = list(
        zip(recording.time.tolist(), recording.q, recording.dq, recording.torque, strict=True)
    )
    baseline, ours = bare_observer(robot), make_estimator("bayesian", robot)
    interpreted = make_estimator("bayesian", robot, compile=False)
    if not ours.compiled:
        sys.exit("There is no C compiler, so there is no compiled path to measure.")

    def stepped() -> None:
        for row in rows:
            estimate = ours.step(*row)
            _ = estimate.wrench, estimate.covariance

    def kalman(name: str) -> Callable:
        scene, parameters = KALMAN[name]
        run = scenes.simulate(scenes.find_scene(scene), robot, {"simulator.rate": 1000}, 3.0)
        estimator = make_estimator(name, robot, **parameters)
        given = [key for key in estimator.inputs if key in run.present - {"q"}]
        samples = [
            (
                (run.time[k], run.q[k], run.dq[k], run.torque[k]),
                {n: getattr(run, n)[k] for n in given},
            )
            for k in range(len(rows))
        ]

        def steps() -> None:
            for sample, inputs in samples:
                estimate = estimator.step(*sample, **inputs)
                _ = estimate.wrench, estimate.covariance

        return steps

    def law(name: str, **values: str) -> Callable:
        built = configure(name, robot, **values).make_law()
        inputs = built.inputs
        inputs["q"][:] = recording.q[0]
        built.step(Mode.INITIALIZE, PERIOD_S)

        def run() -> None:
            for (_, q, dq, _), wrench in zip(rows, recording.reference, strict=True):
                inputs["q"][:], inputs["dq"][:], inputs["wrench"][:6] = q, dq, wrench
                built.step(Mode.RUN, PERIOD_S)

        return run

    cases = {
        "Bare observer, Pinocchio and NumPy": lambda: [baseline(*row) for row in rows],
        "`step()`, reading wrench and covariance": stepped,
        "`run()`": lambda: ours.run(recording),
        "`run()` in the interpreter": lambda: interpreted.run(recording),
        **{f"`{name}`, `step()`": kalman(name) for name in KALMAN},
        "Admittance, the law alone": law("admittance"),
        "Impedance, `jacobian_transpose`": law("impedance"),
        "Impedance, `inertia_shaping`": law("impedance", **{"impedance.law": "inertia_shaping"}),
    }
    best = dict.fromkeys(cases, np.inf)
    for _ in range(PASSES):
        for name, case in cases.items():
            start = time.perf_counter()
            case()
            best[name] = min(best[name], (time.perf_counter() - start) / len(rows))
    last = [baseline(*row) for row in rows][-1]
    if not np.allclose(last, recording.reference[-1], atol=1.0):
        sys.exit(f"The baseline does not find the push, so its time means nothing: {last}")
    print("| Path | µs for each sample | Ratio |\n|---|---|---|")
    for name, seconds in best.items():
        print(f"| {name} | {1e6 * seconds:.1f} | {seconds / next(iter(best.values())):.2f} |")


if __name__ == "__main__":
    panda = load_robot("panda")
    scene = Script(3.0, 0.5, pushes=[Push(1.0, 9.0, (10, 0, -20, 0, 0, 0))])
    step_table(panda, record_script(scene, panda, ideal(panda), rate=1 / PERIOD_S))
