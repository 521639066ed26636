"""The data that each method requires, and the error message for data that are missing."""

from collections.abc import Container

DESCRIPTIONS = {
    "effort": "effort data (tau1.. or current1.., or a JointState's effort)",
    "q_ref": "set points of the servo (q_ref1.., or the topic that set_point_topic names)",
    "target_pose": "target of the impedance controller (target_x..target_qw, or its topic)",
    "contact": "contact model",
    "sensor_wrench": "readings of a wrist sensor (sensor_fx..sensor_tz, or sensor_topic)",
}
"""How an error message names each kind of data that a method may require."""
NEEDS_BY_METHOD: dict[str, tuple[str, ...]] = {}
"""`Estimator.needs` by the method's name. Each subclass enters itself when it is defined."""


def describe_missing_inputs(method: str, available: Container[str]) -> str:
    """Say which data ``method`` lacks and which methods would work; empty if it lacks nothing."""
    missing = [DESCRIPTIONS[need] for need in NEEDS_BY_METHOD[method] if need not in available]
    if not missing:
        return ""
    usable = [name for name, needs in NEEDS_BY_METHOD.items() if all(n in available for n in needs)]
    advice = f"these would work: {', '.join(usable)}" if usable else "no method can do without"
    return f"no {' and no '.join(missing)}, which {method} needs; {advice}"
