"""The doctor's check of a wrist sensor: whether its readings are raw, and whether they fit a tool.

Raw readings change with the tool's orientation, by its weight. Those from which the robot has
already subtracted the tool do not.
"""

from wrench_estimators.calibration.payload.from_sensor import apparent_mass
from wrench_estimators.calibration.payload.identification import identify_payload
from wrench_estimators.errors import CalibrationError
from wrench_estimators.estimators.registry import make_estimator
from wrench_estimators.evaluation.doctor.findings import MASS_TOLERANCE_KG, Finding, compare_masses
from wrench_estimators.model.robot import Robot
from wrench_estimators.samples.faults import Fault
from wrench_estimators.types import Recording

# A robot that compensates a tool still leaves up to this fraction of its weight.
_LEFT_BY_COMPENSATION = 0.05


def check_sensor(recording: Recording, robot: Robot, max_gap: float) -> Finding:
    """Check a contact-free recording against ``sensor.compensated`` and the declared payload."""
    estimator = make_estimator("payload_kalman", robot, max_gap=max_gap)
    estimator.kernel.run(estimator.sample_rows(recording))
    if frozen := estimator.faults.past.get(Fault.SENSOR_FROZEN):
        return Finding("sensor", frozen.summary, frozen.remedy)
    declared = robot.payload.mass
    try:
        mass, sigma = apparent_mass(recording, robot, max_gap)
    except CalibrationError as error:
        return Finding("sensor", f"not judged: {_without_source(str(error), recording)}")
    tolerance = 3 * sigma + MASS_TOLERANCE_KG + _LEFT_BY_COMPENSATION * declared
    is_weightless = abs(mass) < tolerance
    weight = f"the readings hold the weight of {mass:.2f} ± {sigma:.2f} kg"
    if robot.sensor.compensated:
        if is_weightless:
            return Finding("sensor", f"{weight}, so they are compensated, as declared")
        fix = (
            "if they are raw, give --set sensor.compensated=false; if not, correct the payload "
            f"that is set on the robot by {mass:+.2f} kg"
        )
        return Finding("sensor", f"{weight}, but are declared as compensated", fix)
    if is_weightless and declared - mass > tolerance:
        text = f"{weight} and not the declared {declared:.2f} kg, so they seem compensated"
        fix = "give --set sensor.compensated=true, or no payload if the tool has been removed"
        return Finding("sensor", text, fix)
    if is_weightless:
        return Finding("sensor", f"{weight}: they are compensated, or the tool is very light")
    try:
        finding = compare_masses(robot.payload, identify_payload(recording, robot, max_gap=max_gap))
    except CalibrationError as error:
        cause, remedy = error.problem
        fix = remedy or "check the readings' units and the mounting"
        return Finding("sensor", _without_source(cause, recording), fix)
    return finding._replace(check="sensor", text=f"the readings are raw: {finding.text}")


def _without_source(message: str, recording: Recording) -> str:
    return message.removeprefix(f"{recording.source}: ")
