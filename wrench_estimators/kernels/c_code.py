"""CasADi's C code for a step, with rewrites that make it faster and quicker to compile.

All leave every result as it is. Where another version of CasADi writes its C differently, they
match nothing, and the code is merely slower.
"""

import re

import casadi as ca

from wrench_estimators.kernels.graph import StepGraph

# CasADi tests each argument for a null pointer at every access. Ours are never null.
_NULL_CHECKS = (
    (r"arg\[\d+\]\? (arg\[\d+\]\[\d+\]) : 0", r"\1"),
    (r"if \(res\[\d+\]!=0\) ", ""),
)
# A call into the math library makes the compiler save all registers. As there, a NaN is ignored.
_INLINE_MIN_MAX = (
    (r"return fmin\(x, y\);", "return y != y ? x : x < y ? x : y;"),
    (r"return fmax\(x, y\);", "return y != y ? x : x > y ? x : y;"),
)


def inline_helpers(source: str) -> str:
    """Have GCC and Clang inline CasADi's scalar functions, also at a low optimisation level."""
    definition = r"\ncasadi_real (casadi_(?:fabs|fmax|fmin|sign|sq)\()"
    return re.sub(definition, r"\nstatic inline __attribute__((always_inline)) double \1", source)


def restore_state_code(graph: StepGraph, previous: str, following: str) -> str:
    """Return C that undoes the updates whose ``conditions`` failed, between two state arrays."""
    return "\n  ".join(
        f"if (!conditions[{index}]) memcpy({following} + {span.start}, {previous} + {span.start}, "
        f"{span.stop - span.start} * sizeof(double));"
        for index, span in graph.conditional_spans()
    )


def feedback_code(graph: StepGraph, state: str, output: str) -> str:
    """Return C that copies the `MatrixStage.feedback` from an output array to a state array."""
    return "\n  ".join(
        f"memcpy({state} + {to.start}, {output} + {span.start}, "
        f"{span.stop - span.start} * sizeof(double));"
        for to, span in (graph.stage.feedback if graph.stage else ())
    )


def c_code(function: ca.Function, name: str, **options: bool) -> str:
    """Return the C of ``function``. ``name`` and ``options`` are those of `ca.CodeGenerator`."""
    generator = ca.CodeGenerator(name, options)
    generator.add(function)
    source: str = generator.dump()
    for pattern, replacement in (*_NULL_CHECKS, *_INLINE_MIN_MAX):
        source = re.sub(pattern, replacement, source)
    return source
