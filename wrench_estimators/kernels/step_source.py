"""The C of a step graph, for a kernel and for the export alike. All of it needs `PREAMBLE`.

The capitals keep the functions' names apart from those that ``wrench export-c --name`` can make.
"""

from pathlib import Path

import casadi as ca

from wrench_estimators.kernels import c_code, loops
from wrench_estimators.kernels.c_code import c_statements
from wrench_estimators.kernels.graph import MatrixStage, StepGraph

_INPUTS = "state", "sample", "parameters"
_OUTPUTS = "next", "result", "stage_input", "conditions"


def step_fingerprint(graph: StepGraph, function: ca.Function) -> str:
    """Return a text that changes with `step_source`, and is quicker to write."""
    called = graph.called.fingerprint() if graph.called else ""
    return f"{_writers()}{function.serialize()}{graph.conditional_spans()}{called}"


def stage_fingerprint(stage: MatrixStage) -> str:
    """Return the same for `stage_source`."""
    return _writers() + stage.program.fingerprint()


def _writers() -> str:
    """Return the Python that writes the C, since another version of it may write other C."""
    files = c_code.__file__, loops.__file__, __file__
    return "".join(Path(file).read_text(encoding="utf-8") for file in files)


def step_source(graph: StepGraph, function: ca.Function) -> str:
    """Return C that defines ``STEP(state, sample, parameters, next, result, stage_input)``.

    ``function`` is that of ``graph``. The arrays must not overlap.
    """
    called = graph.called
    body = c_statements(
        function,
        lambda index, k: f"{_INPUTS[index]}[{k}]",
        lambda index, k: f"{_OUTPUTS[index]}[{k}]",
        called.c_call("CALLED") if called else None,
    )
    undoing = "".join(
        f"if (!conditions[{index}]) {_copy('next', span, 'state', span)}"
        for index, span in graph.conditional_spans()
    )
    arrays = [f"const double *{name}" for name in _INPUTS] + [f"double *{n}" for n in _OUTPUTS[:-1]]
    return (
        f"{called.c_source('CALLED') if called else ''}"
        f"static void STEP({', '.join(arrays)}) {{\n"
        f"double conditions[{graph.conditions.size + 1}];\n{body}{undoing}}}\n"
    )


def stage_source(graph: StepGraph) -> str:
    """Return C that defines ``STAGE(state, input, output)``, if the graph has a `MatrixStage`."""
    return graph.stage.program.c_source("STAGE") if graph.stage else ""


def feedback_source(graph: StepGraph, state: str, output: str) -> str:
    """Return C that copies the `MatrixStage.feedback` from an output array to a state array."""
    feedback = graph.stage.feedback if graph.stage else ()
    return "".join(_copy(state, to, output, span) for to, span in feedback)


def _copy(target: str, to: slice, source: str, span: slice) -> str:
    size = f"{span.stop - span.start} * sizeof(double)"
    return f"memcpy({target} + {to.start}, {source} + {span.start}, {size});\n"
