"""Generate one C file and one header that hold an estimator with all its parameter values.

`kernels.step_source` gives the step. The files in ``templates/`` wrap it in the public interface.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from wrench_estimators.errors import ParameterError
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.estimators.payload_kalman.estimator import PayloadKalman
from wrench_estimators.kernels.c_code import PREAMBLE, c_number
from wrench_estimators.kernels.step_source import feedback_source, stage_source, step_source
from wrench_estimators.model.inertia import inertia_transform
from wrench_estimators.parameters import MAX_TOOL_LENGTH_M
from wrench_estimators.samples.clock import ENDLESS_RESTARTS, Status
from wrench_estimators.samples.faults import Effect, Fault
from wrench_estimators.types import Array

_TEMPLATES = Path(__file__).with_name("templates")
# The step's outputs that the header offers. The last two are the contact detector's inputs.
_OUTPUTS = (
    "wrench",
    "covariance",
    "tau_ext",
    "sigma_tau_ext",
    "tool_pose",
    "tracked",
    "contact_probability",
    "link_probability",
    "contact_point",
    "contact_force",
    "evidence",
    "significance",
)


class _PayloadSlot(NamedTuple):
    """Where a payload enters an estimator's parameters, so that the exported C can change it.

    The ten parameters from index ``start`` on are ``without_payload + transform @ body``.
    ``body`` holds the payload's inertial parameters in the flange frame, as in `model.inertia`.

    Attributes:
        sigma_start: Where the sigmas of those ten start, or None if the method has none.
        relative_sigma: Each of those sigmas over the size of its parameter.
    """

    start: int
    without_payload: Array
    transform: Array
    sigma_start: int | None = None
    relative_sigma: float = 0.0


def generate_c(estimator: Estimator, name: str) -> dict[str, str]:
    """Reset ``estimator`` and return the text of ``NAME.h`` and ``NAME.c``, by file name.

    Every exported symbol starts with ``name``.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise ParameterError(f"--name {name}: use lower-case letters, digits and _")
    estimator.withhold_on_faults()
    estimator.reset()
    kernel, robot = estimator.kernel, estimator.robot
    graph, function = kernel.graph, kernel.function
    values = {
        "name": name,
        "method": estimator.name,
        "texts": {"robot": robot.name, "frame": robot.wrench_frame(estimator.parameters.axes)},
        "joints": robot.joint_names,
        "constants": robot.torque_constants,
        "sample": graph.sample,
        "optional": estimator.inputs,
        "outputs": {
            key: span
            for key, span in graph.output.layout.items()
            if key in _OUTPUTS and span.stop > span.start
        },
        "accepted": int(Status.STARTED),
        "continued": int(Status.CONTINUED),
        "endless_restarts": ENDLESS_RESTARTS,
        "faults": _withholding_faults(graph.state.layout),
        "is_driven": graph.parameters.layout.get("is_driven"),
        "output_size": graph.output.size,
        "state": graph.state,
        "stage": graph.stage,
        "stage_input_size": graph.stage_input.size,
        "feedback": feedback_source(graph, "next", "result"),
        "tare": repr(float(estimator.parameters.tare)),
        "parameters": kernel.parameters,
        "payload": _find_payload_slot(estimator),
        "max_tool_length": MAX_TOOL_LENGTH_M,
        "kernel": PREAMBLE + step_source(graph, function) + stage_source(graph),
    }
    return {f"{name}.{end}": render(f"estimator.{end}.in", values) for end in "hc"}


def render(template: str, values: Mapping[str, Any]) -> str:
    """Fill in a file of ``templates/``. It may use the filters ``c_numbers`` and ``c_string``."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(c_numbers=_c_numbers, c_string=_c_string)
    return environment.get_template(template).render(values)


def _withholding_faults(state: Mapping[str, slice]) -> list[tuple[slice, str]]:
    """Return the place in the state and the message of each fault that leaves no estimate."""
    return [
        (state[fault.present_state], f"{fault.cause.format(joints='a joint')}; {fault.remedy}")
        for fault in Fault
        if fault.present_state in state
        and fault.effect in (Effect.NO_ESTIMATE, Effect.JOINT_UNKNOWN)
    ]


def _find_payload_slot(estimator: Estimator) -> _PayloadSlot:
    """Return the slot: the last link's body, or for a wrist sensor the body in its frame."""
    robot, layout = estimator.robot, estimator.kernel.graph.parameters.layout
    if isinstance(estimator, PayloadKalman):
        flange_in_sensor = np.linalg.inv(robot.sensor.reading_frame(robot.chain))
        return _PayloadSlot(
            layout["body"].start,
            np.zeros(10),
            inertia_transform(flange_in_sensor) * (not robot.sensor.compensated),
            layout["body_sigmas"].start,
            estimator.relative_payload_sigma,
        )
    joint, flange_in_joint = robot.chain.locate(robot.chain.flange)
    return _PayloadSlot(
        layout["inertias"].start + 10 * joint,
        robot.with_payload(None).inertias[joint],
        inertia_transform(flange_in_joint),
    )


def _c_numbers(values: ArrayLike) -> str:
    """Format the values, without loss of precision, as the body of a C array initialiser."""
    texts = [c_number(number) for number in np.ravel(values)]
    return ",\n  ".join(", ".join(texts[k : k + 4]) for k in range(0, len(texts), 4))


def _c_string(text: str) -> str:
    """Quote ``text`` as a C string literal, with escapes, so that a URDF cannot inject code."""
    plain = re.compile(rb"[\w .,-]")
    codes = (bytes([code]) for code in text.encode())
    return '"' + "".join(c.decode() if plain.match(c) else f"\\{c[0]:03o}" for c in codes) + '"'
