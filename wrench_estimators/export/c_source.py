"""Generate one C file and one header that hold an estimator with all its parameter values.

CasADi generates the step itself. The files in ``templates/`` wrap it in the documented interface.
"""

import re
from pathlib import Path

import casadi as ca
import jinja2
import numpy as np

from wrench_estimators.errors import ParameterError
from wrench_estimators.estimators.common.base import Estimator
from wrench_estimators.kernels.clock import Status

_TEMPLATES = Path(__file__).with_name("templates")
_PUBLIC_OUTPUTS = ("wrench", "covariance", "tau_ext", "sigma_tau_ext", "tool_pose", "tracked")
# These come last in the struct, so that the others keep their places.
_LATER_OUTPUTS = ("contact_probability",)


def generate_c(estimator: Estimator, name: str) -> dict[str, str]:
    """Reset ``estimator`` and return the text of ``NAME.h`` and ``NAME.c``, by file name.

    Every exported symbol starts with ``name``.
    """
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise ParameterError(f"--name {name}: use lower-case letters, digits and _")
    estimator.reset()
    kernel, robot = estimator.kernel, estimator.robot
    graph, function = kernel.graph, kernel.function
    generator = ca.CodeGenerator(f"{name}_kernel", {"with_export": False})
    generator.add(function)
    values = {
        "name": name,
        "method": estimator.name,
        "texts": {
            "robot": _c_string(robot.name),
            "frame": _c_string(robot.wrench_frame(estimator.parameters.axes)),
        },
        "joints": [_c_string(joint) for joint in robot.joint_names],
        "constants": None if robot.torque_constants is None else _c_numbers(robot.torque_constants),
        "sample": graph.sample,
        "optional": estimator.inputs,
        "outputs": {
            key: span
            for group in (_PUBLIC_OUTPUTS, _LATER_OUTPUTS)
            for key, span in graph.output.layout.items()
            if key in group and span.stop > span.start
        },
        "accepted": int(Status.STARTED),
        "output_size": graph.output.size,
        "state": graph.state,
        "stage": graph.stage,
        "stage_input_size": graph.stage_input.size,
        "tare": repr(float(estimator.parameters.tare)),
        "parameters": _c_numbers(kernel.parameters),
        "work": {key: getattr(function, f"sz_{key}")() + 1 for key in ("arg", "res", "iw", "w")},
        "kernel": _strip_interface(generator.dump()),
    }
    loader = jinja2.FileSystemLoader(_TEMPLATES)
    templates = jinja2.Environment(loader=loader, trim_blocks=True, keep_trailing_newline=True)
    return {
        f"{name}.{end}": templates.get_template(f"estimator.{end}.in").render(values)
        for end in "hc"
    }


def _strip_interface(source: str) -> str:
    """Cut off CasADi's public functions, so that two exports can be linked into one program.

    The macro ``KERNEL`` is defined as the name of the static function that computes the step.
    """
    start = re.search(r"^(CASADI_SYMBOL_EXPORT )?int step\(", source, re.M)
    inner = start and re.search(r"return (casadi_f\d+)\(", source[start.end() :])
    if not start or not inner:
        raise RuntimeError(f"CasADi {ca.__version__} writes its C in another way")
    return f"{source[: start.start()]}#ifdef __cplusplus\n}}\n#endif\n#define KERNEL {inner[1]}\n"


def _c_numbers(values: np.ndarray) -> str:
    """Format the values, without loss of precision, as the body of a C array initialiser."""
    texts = [
        repr(value).replace("inf", "HUGE_VAL").replace("nan", "NAN") for value in values.tolist()
    ]
    return ",\n  ".join(", ".join(texts[k : k + 4]) for k in range(0, len(texts), 4))


def _c_string(text: str) -> str:
    """Quote ``text`` as a C string literal, with escapes, so that a URDF cannot inject code."""
    plain = re.compile(rb"[\w .-]")
    codes = (bytes([code]) for code in text.encode())
    return '"' + "".join(c.decode() if plain.match(c) else f"\\{c[0]:03o}" for c in codes) + '"'
