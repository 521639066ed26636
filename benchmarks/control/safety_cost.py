"""What the input check and the output guard cost for each command, beside the law itself."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import time
from collections.abc import Callable

import numpy as np

from support.trials.control import Arm, push
from wrench_estimators.control.commands import GuardedOutput
from wrench_estimators.control.graph import Mode
from wrench_estimators.samples.input_check import JointStateCheck

PASSES = 15
CASES = {
    "Positions": ("admittance", {}, "q"),
    "Velocities": ("admittance", {"admittance.output": "velocity"}, "velocity"),
    "Torques": ("impedance", {}, "torque"),
    "Torques with gravity": (
        "impedance",
        {"impedance.robot_adds_gravity": False, "simulator.adds_gravity": False},
        "torque",
    ),
}


def best_time(run: Callable[[], None]) -> float:
    """The least of several runs, in s."""
    times = []
    for _ in range(PASSES):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def costs(arm: Arm, controller: str, values: dict, checked: str) -> tuple[float, float]:
    """Seconds for each command of a pushed arm at 1 kHz: the two checks, and the law's step."""
    loop = arm.loop(controller, **values, **{"simulator.rate": 1000})
    law, rows, samples = loop.supervisor.law, [], []
    deliver = loop.joint_messages
    loop.joint_messages = lambda sample: samples.append(sample) or deliver(sample)
    loop.on_command = lambda _: rows.append(
        (loop.now, samples[-1], law.outputs[checked].copy(), loop.supervisor.inputs.period)
    )
    push(loop.start(), (0, 12, 0, 0, 0, 0), 2.0)
    loop.run(2.0)
    sender = ({"implementation_identifier": "rmw", "data": bytes(16)}, 1)
    measured_q, measured_dq = law.inputs["q"], law.inputs["dq"]

    def check() -> None:
        input_check, output = JointStateCheck(arm.robot.chain, 0.06, 0.02), GuardedOutput(law)
        guard = output.guard
        measured_q[:] = rows[0][1].q
        output.measure(rows[0][0])
        guard.start()
        for now, (stamp, q, dq, effort), command, period in rows:
            measured_q[:], measured_dq[:] = input_check.check(now, stamp, q, dq, effort, sender), dq
            output.measure(now)
            np.array(guard.check(command.tolist(), guard.step_duration(now, period)))
        if guard.violation:
            raise AssertionError(f"this is not the usual path: {guard.violation}")

    def step() -> None:
        for _ in rows:
            law.step(Mode.RUN, 0.001)

    return best_time(check) / len(rows), best_time(step) / len(rows)


if __name__ == "__main__":
    panda = Arm.calibrated("panda", seed=0)
    print("| Output | Input check and guard | The law's step | Ratio |\n|---|---|---|---|")
    for name, case in CASES.items():
        checks, law = costs(panda, *case)
        print(f"| {name} | {1e6 * checks:.1f} µs | {1e6 * law:.1f} µs | {checks / law:.1f} |")
