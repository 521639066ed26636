"""Run a step graph on one sample or on many, as native code or in CasADi's interpreter."""

import ctypes
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from wrench_estimators.kernels.c_code import (
    c_code,
    feedback_code,
    inline_helpers,
    restore_state_code,
)
from wrench_estimators.kernels.compiler import load_library
from wrench_estimators.kernels.graph import StepGraph
from wrench_estimators.types import Array

# The C entry point. It loops over the samples, so that a recording costs one call from Python.
_LOOP = """
#include <string.h>
struct job {{
  double *state, *samples, *parameters, *outputs;
  void (*stage)(double *, const double *, double *);
  long long count;
}};

__attribute__((visibility("default"))) void run(const struct job *job) {{
  double next[{state} + 1], w[{sz_w} + 1], stage_input[{stage_input} + 1], *res[{sz_res}];
  double conditions[{conditions} + 1];
  const double *arg[{sz_arg}];
  casadi_int iw[{sz_iw} + 1];
  for (long long i = 0; i < job->count; ++i) {{
    arg[0] = job->state;
    arg[1] = job->samples + i * {sample};
    arg[2] = job->parameters;
    res[0] = next;
    res[1] = job->outputs + i * {output};
    res[2] = stage_input;
    res[3] = conditions;
    step(arg, res, iw, w, 0);
    {restore_state}
    memcpy(job->state, next, {state} * sizeof(double));
    {call_stage}
  }}
}}
"""
_CALL_STAGE = "if (stage_input[0]) {{ job->stage(job->state + {}, stage_input, res[1] + {}); {} }}"
# A matrix stage is a library of its own. It compiles beside the step, and serves every arm with the
# same number of joints.
_EXPORT_STAGE = """
__attribute__((visibility("default")))
void run_stage(double *state, const double *input, double *output) { stage(state, input, output); }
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
        size = self.graph.state.size + (stage.state_size if stage else 0)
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
        if self.graph.stage is None:
            return load_library(self._source()), None
        with ThreadPoolExecutor(1) as pool:
            pending = pool.submit(load_library, self.graph.stage.source + _EXPORT_STAGE)
            library, stage = load_library(self._source()), pending.result()
        if stage is None:
            return None, None
        # ctypes never unloads a library, so the address stays valid.
        return library, ctypes.cast(stage.run_stage, ctypes.c_void_p).value

    def _source(self) -> str:
        function, graph, stage = self.function, self.graph, self.graph.stage
        feedback = feedback_code(graph, "job->state", "res[1]")
        call_stage = (
            _CALL_STAGE.format(graph.state.size, stage.output_start, feedback) if stage else ""
        )
        loop = _LOOP.format(
            state=graph.state.size,
            sample=graph.sample.size,
            output=graph.output.size,
            stage_input=graph.stage_input.size,
            conditions=graph.conditions.size,
            restore_state=restore_state_code(graph, "job->state", "next"),
            call_stage=call_stage,
            **{name: getattr(function, name)() for name in ("sz_arg", "sz_res", "sz_iw", "sz_w")},
        )
        return inline_helpers(c_code(function, "kernel")) + loop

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

        def step() -> None:
            evaluate()
            for index, span in spans:
                if not conditions[index]:
                    next_state[span] = state[span]
            state[:] = next_state
            if stage and stage_input[0]:
                stage.reference(stage_state, stage_input, output[stage.output_start :])
                for to, span in stage.feedback:
                    state[to] = output[span]

        return step
