"""Run a step graph on one sample or on many, as native code or in CasADi's interpreter."""

import ctypes
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from wrench_estimators.kernels.c_code import PREAMBLE
from wrench_estimators.kernels.compiler import load_library
from wrench_estimators.kernels.graph import StepGraph
from wrench_estimators.kernels.loops import LoopProgram
from wrench_estimators.kernels.step_source import (
    feedback_source,
    stage_fingerprint,
    stage_source,
    step_fingerprint,
    step_source,
)
from wrench_estimators.types import Array

# The C entry point. It loops over the samples, so that a recording costs one call from Python.
_LOOP = """
struct job {{
  double *state, *samples, *parameters, *outputs;
  void (*stage)(double *, const double *, double *);
  long long count;
}};

__attribute__((visibility("default"))) void run(const struct job *job) {{
  double next[{state} + 1], stage_input[{stage_input} + 1];
  for (long long i = 0; i < job->count; ++i) {{
    double *result = job->outputs + i * {output};
    STEP(job->state, job->samples + i * {sample}, job->parameters, next, result, stage_input);
    memcpy(job->state, next, {state} * sizeof(double));
    {call_stage}
  }}
}}
"""
_CALL_STAGE = "if (stage_input[0]) {{ job->stage(job->state + {}, stage_input, result + {}); {} }}"
# A matrix stage is a library of its own. It compiles beside the step, and serves every arm with the
# same number of joints.
_EXPORT_STAGE = """
__attribute__((visibility("default")))
void run_stage(double *state, const double *input, double *output) { STAGE(state, input, output); }
"""

_PROTOTYPES: dict[Hashable, "Kernel"] = {}


class _Job(ctypes.Structure):
    """The ``struct job`` of `_LOOP`. One prepared pointer is cheaper to pass than six values."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("state", "samples", "parameters", "outputs")),
        ("stage", ctypes.c_void_p),
        ("count", ctypes.c_longlong),
    )


class Kernel:
    """A runnable step graph, with arrays for its ``state``, ``sample``, ``parameters``, ``output``.

    The native code holds pointers to these arrays: write to them in place, and never rebind them.

    Attributes:
        step: Advances ``state`` by ``sample`` and fills ``output``.
        compiled: Whether native code runs, rather than the interpreter.
    """

    def __init__(self, graph: StepGraph, compile_native: bool = True) -> None:
        self.graph, self.function = graph, graph.function()
        self._library, self._stage_address = self._compile() if compile_native else (None, None)
        self.compiled = self._library is not None
        self._allocate()

    @staticmethod
    def of(key: Hashable, build: Callable[[], StepGraph], compile_native: bool = True) -> "Kernel":
        """Return a kernel with fresh arrays, calling ``build`` only the first time for ``key``.

        Equal keys must therefore mean equal graphs.
        """
        if (key, compile_native) not in _PROTOTYPES:
            _PROTOTYPES[key, compile_native] = Kernel(build(), compile_native)
        kernel = copy(_PROTOTYPES[key, compile_native])
        kernel._allocate()
        return kernel

    def _allocate(self) -> None:
        stage = self.graph.stage
        size = self.graph.state.size + (stage.program.sizes["state"] if stage else 0)
        # The stage's state starts on a cache line of 8 values, which speeds up vector instructions.
        memory = np.zeros(size + 8)
        start = -(memory.ctypes.data // 8 + self.graph.state.size) % 8
        self.state = memory[start : start + size]
        self.sample = np.zeros(self.graph.sample.size)
        self.parameters = np.zeros(self.graph.parameters.size)
        self.output = np.zeros(self.graph.output.size)
        self.step: Callable[[], None]
        if self._library is None:
            self.step = self._interpreted_step()
        else:
            self._run_native = self._library.run
            self._run_native.restype = None
            self.step = partial(self._run_native, self._job(self.sample, self.output, 1))

    def set_parameters(self, values: Mapping[str, Any]) -> None:
        """Set every parameter of the graph by name. Give a matrix in its own shape, not flat."""
        for name, indices in self.graph.parameters.layout.items():
            self.parameters[indices] = np.ravel(values[name], order="F")

    def state_of(self, name: str) -> Array:
        """Return a writable view of one state variable."""
        return self.state[self.graph.state.layout[name]]

    def run(self, samples: Array) -> Array:
        """Step through the rows of ``samples`` and return one output row for each."""
        samples = np.ascontiguousarray(samples, dtype=np.float64)
        if samples.shape[1:] != self.sample.shape:
            raise ValueError(f"expected rows of {self.sample.size} values, got {samples.shape}")
        outputs = np.empty((len(samples), self.output.size))
        if self.compiled and len(samples) > 1:
            self._run_native(self._job(samples, outputs, len(samples)))
        else:
            for row, sample in enumerate(samples):
                self.sample[:] = sample
                self.step()
                outputs[row] = self.output
        return outputs

    def _job(self, samples: Array, outputs: Array, count: int) -> Any:
        buffers = (self.state, samples, self.parameters, outputs)
        addresses = (buffer.ctypes.data for buffer in buffers)
        return ctypes.byref(_Job(*addresses, self._stage_address, count))

    def _compile(self) -> tuple[ctypes.CDLL | None, int | None]:
        """Return the step's library and the address of its matrix stage; None without them."""
        graph, loop = self.graph, self._loop_source()
        load_step = partial(
            load_library,
            lambda: PREAMBLE + step_source(graph, self.function) + loop,
            step_fingerprint(graph, self.function) + loop,
        )
        if graph.stage is None:
            return load_step(), None
        with ThreadPoolExecutor(1) as pool:
            pending = pool.submit(
                load_library,
                lambda: PREAMBLE + stage_source(graph) + _EXPORT_STAGE,
                stage_fingerprint(graph.stage) + _EXPORT_STAGE,
            )
            library, stage = load_step(), pending.result()
        if stage is None:
            return None, None
        # ctypes never unloads a library, so the address stays valid.
        return library, ctypes.cast(stage.run_stage, ctypes.c_void_p).value

    def _loop_source(self) -> str:
        graph, stage = self.graph, self.graph.stage
        feedback = feedback_source(graph, "job->state", "result")
        call_stage = (
            _CALL_STAGE.format(graph.state.size, stage.output_start, feedback) if stage else ""
        )
        return _LOOP.format(
            state=graph.state.size,
            sample=graph.sample.size,
            output=graph.output.size,
            stage_input=graph.stage_input.size,
            call_stage=call_stage,
        )

    def _interpreted_step(self) -> Callable[[], None]:
        state, stage_state = np.split(self.state, [self.graph.state.size])
        next_state, stage_input = np.zeros_like(state), np.zeros(self.graph.stage_input.size)
        stage, output = self.graph.stage, self.output
        conditions, spans = np.zeros(self.graph.conditions.size), self.graph.conditional_spans()
        self._buffer, evaluate = self.function.buffer()
        for index, array in enumerate((state, self.sample, self.parameters)):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate((next_state, output, stage_input, conditions)):
            self._buffer.set_res(index, array.data)

        run_stage = _interpreted(stage.program) if stage else None

        def step() -> None:
            evaluate()
            for index, span in spans:
                if not conditions[index]:
                    next_state[span] = state[span]
            state[:] = next_state
            if stage and run_stage and stage_input[0]:
                run_stage(stage_state, stage_input, output[stage.output_start :])
                for to, span in stage.feedback:
                    state[to] = output[span]

        return step


def _interpreted(program: LoopProgram) -> Callable[[Array, Array, Array], None]:
    """Return a function of the state, input and output that does what the program's C does."""
    buffer, evaluate = (function := program.function()).buffer()
    next_state = np.zeros(function.nnz_out(0))

    def run(state: Array, given: Array, output: Array) -> None:
        for index, (source, target) in enumerate(((state, next_state), (given, output))):
            buffer.set_arg(index, source.data)
            buffer.set_res(index, target.data)
        evaluate()
        state[: len(next_state)] = next_state

    return run
