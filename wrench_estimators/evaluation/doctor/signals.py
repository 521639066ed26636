"""Reporting what the gate finds in a recording."""

from dataclasses import replace

from wrench_estimators.estimators.arm_graph import sample_rows
from wrench_estimators.estimators.bayesian.estimator import Bayesian, BayesianParameters
from wrench_estimators.evaluation.doctor.findings import Finding
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.faults import SCALE_FAULTS, Effect, Fault
from wrench_estimators.types import Recording


def check_signals(
    recording: Recording, robot: Robot, max_gap: float, timing: list[Finding]
) -> tuple[list[Finding], bool]:
    """Return the ``timing`` findings plus one for each fault, and whether efforts are usable."""
    estimator = Bayesian(robot, BayesianParameters(max_gap=max_gap))
    if "effort" not in recording.present:
        recording = replace(recording, torque=robot.gravity_torque(recording.q))
    elif recording.current is not None and robot.torque_constants is None:
        recording = replace(recording, torque=recording.current, current=None)
    estimator.kernel.run(sample_rows(recording, robot.measured_torque(recording)))
    # The diagnosis tells a wrong unit or sign from a wrong mounting or arm, so it reports those.
    faults = {f: problem for f, problem in estimator.faults.past.items() if f not in SCALE_FAULTS}
    # Wrong velocities show in both checks. The one that says more about them is kept.
    others = [finding for finding in timing if finding.check != "velocities"]
    if Fault.VELOCITY_STANDS_STILL in faults:
        timing = others
    elif others != timing:
        faults.pop(Fault.VELOCITY_DISAGREES, None)
    findings = [Finding("signals", problem.summary, problem.remedy) for problem in faults.values()]
    return timing + findings, all(problem.effect is Effect.MENDED for problem in faults.values())
