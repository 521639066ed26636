"""Reporting what the estimators' own checks of the joint signals find in a recording."""

from dataclasses import replace

from wrench_estimators.estimators.arm_graph import sample_rows
from wrench_estimators.estimators.bayesian.estimator import Bayesian, BayesianParameters
from wrench_estimators.evaluation.doctor.findings import Finding
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.faults import Fault
from wrench_estimators.types import Recording

# The estimators mend these, so the efforts can still be judged.
_MENDED = {
    Fault.ANGLE_WRAPS,
    Fault.ROWS_REPEAT,
    Fault.VELOCITY_STANDS_STILL,
    Fault.VELOCITY_DISAGREES,
}


def check_signals(
    recording: Recording, robot: Robot, max_gap: float, timing: list[Finding]
) -> tuple[list[Finding], bool]:
    """Return the ``timing`` findings plus one for each fault, and whether efforts are usable."""
    estimator = Bayesian(robot, BayesianParameters(max_gap=max_gap))
    # `check_efforts` judges the unit and the sign, and can name the option that mends them.
    estimator.checks_effort_scale = False
    estimator.use_robot(robot)
    if "effort" not in recording.present:
        recording = replace(recording, torque=robot.gravity_torque(recording.q))
    elif recording.current is not None and robot.torque_constants is None:
        recording = replace(recording, torque=recording.current, current=None)
    estimator.kernel.run(sample_rows(recording, robot.measured_torque(recording)))
    faults = estimator.faults.past
    # Wrong velocities show in both checks. The one that says more about them is kept.
    others = [finding for finding in timing if finding.check != "velocities"]
    if Fault.VELOCITY_STANDS_STILL in faults:
        timing = others
    elif others != timing:
        faults.pop(Fault.VELOCITY_DISAGREES, None)
    findings = [Finding("signals", *message.rsplit("; ", 1)) for message in faults.values()]
    return timing + findings, faults.keys() <= _MENDED
