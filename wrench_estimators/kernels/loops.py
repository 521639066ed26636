"""Matrix algebra that is written once, and runs as C loops or in CasADi's interpreter.

Unrolled, a covariance's products would take minutes to compile, and run one number at a time. So a
`LoopProgram` is a list of steps, each of which is an SX expression for one column or one entry of
its matrices. The loops around them have a fixed length, and the compiler turns them into vector
instructions. For example, ``P <- P - W^T W`` is::

    program.for_each_entry({P: P.entry - ca.dot(W.column_of_row, W.column)})
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Literal, NamedTuple, get_args

import casadi as ca

from wrench_estimators.kernels.c_code import Call, c_statements
from wrench_estimators.kernels.graph import Expr

Memory = Literal["state", "input", "output", "work"]
View = Literal["whole", "column", "column_of_row", "entry", "mirrored_entry"]
_VIEWS: tuple[View, ...] = get_args(View)

# The rows of a matrix are padded to whole vector registers of this many values. The padding starts
# at zero, is computed along with the rest, and is never read.
_REGISTER = 8
# Unless the compiler is told of the processor's vectors, it makes a copy for each kind, of which
# the loader picks the best.
_MACROS = """
#if defined(__GNUC__) && !defined(__clang__)
#define OPTIMIZED optimize("O2", "tree-vectorize", "fp-contract=fast")
#define INDEPENDENT _Pragma("GCC ivdep")
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__FMA__)
#define VECTORIZED __attribute__((target_clones("avx512f", "fma", "default"), OPTIMIZED))
#else
#define VECTORIZED __attribute__((noinline, OPTIMIZED))
#endif
#else
#define VECTORIZED
#define INDEPENDENT
#endif
"""


class Variable:
    """A matrix in one of the program's memories. Its attributes are the symbols that steps read.

    A step for the entry in row ``r`` and column ``k``, or for the column ``k``, can read:

    Attributes:
        whole: All of it.
        column: Its column ``k``.
        column_of_row: Its column ``r``.
        entry: Its entry in row ``r`` and column ``k``.
        mirrored_entry: The one in row ``k`` and column ``r``.
    """

    def __init__(
        self, number: int, memory: Memory, start: int, shape: ca.Sparsity, stride: int
    ) -> None:
        self.memory, self.start, self.stride = memory, start, stride
        shapes = shape, shape.size1(), shape.size1(), 1, 1
        # The symbols' names tell a step what it reads.
        self.whole, self.column, self.column_of_row, self.entry, self.mirrored_entry = (
            ca.SX.sym(f"{number}_{view}", size) for view, size in enumerate(shapes)
        )

    def __repr__(self) -> str:
        return f"{self.memory}[{self.start}], in rows of {self.stride}"

    def offsets(self) -> list[int]:
        """Return where in the memory each nonzero is."""
        if not self.stride:
            return [self.start + k for k in range(self.whole.nnz())]
        rows, columns = self.whole.sparsity().get_triplet()
        return [self.start + r * self.stride + k for r, k in zip(rows, columns, strict=True)]

    def places(self, view: View) -> list[str]:
        """Return the C for each nonzero of a view."""
        if view == "whole":
            indices = [str(offset) for offset in self.offsets()]
        elif view in ("column", "column_of_row"):
            column = "k" if view == "column" else "r"
            rows = range(self.whole.size1())
            indices = [f"{self.start + row * self.stride} + {column}" for row in rows]
        elif view == "entry":
            indices = [f"{self.start} + {self.stride} * r + k"]
        else:
            indices = [f"{self.start} + {self.stride} * k + r"]
        return [f"{self.memory}[{index}]" for index in indices]


class _Step(NamedTuple):
    """``function`` takes the views in ``reads``, and gives the view ``kind`` of ``writes``."""

    kind: View
    function: ca.Function
    reads: list[tuple[Variable, View]]
    writes: list[Variable]
    condition: Variable | None

    @property
    def covers_padding(self) -> bool:
        return self.kind != "whole" and all(view != "mirrored_entry" for _, view in self.reads)


class LoopProgram:
    """The function ``(state, input) -> (next state, output)``, on matrices of one width.

    Attributes:
        sizes: The number of values in each memory. ``work`` lasts for one call.
    """

    def __init__(self, columns: int) -> None:
        self._columns, self._stride = columns, _padded(columns)
        self.sizes: dict[Memory, int] = {"state": 0, "input": 0, "output": 0, "work": 0}
        self._variables: list[Variable] = []
        self._steps: list[_Step] = []
        self._condition: Variable | None = None

    def matrix(self, rows: int, memory: Memory = "work") -> Variable:
        """Add a dense matrix, which loops can run over."""
        start = _padded(self.sizes[memory])
        self.sizes[memory] = start + rows * self._stride
        return self._add_variable(
            memory, start, ca.Sparsity.dense(rows, self._columns), self._stride
        )

    def values(self, like: Expr, memory: Memory = "work") -> Variable:
        """Add a variable with the shape and sparsity of ``like``, which is only read whole."""
        sparsity, start = ca.SX(like).sparsity(), self.sizes[memory]
        self.sizes[memory] += sparsity.nnz()
        return self._add_variable(memory, start, sparsity, stride=0)

    def _add_variable(
        self, memory: Memory, start: int, shape: ca.Sparsity, stride: int
    ) -> Variable:
        self._variables.append(Variable(len(self._variables), memory, start, shape, stride))
        return self._variables[-1]

    def assign(self, results: Mapping[Variable, Expr]) -> None:
        """Add a step that sets whole variables, all at once. Entries that stay cost nothing."""
        self._add_step("whole", results)

    def keep(self, *expressions: Expr) -> list[Variable]:
        """Add a step that evaluates expressions for the steps that follow."""
        results = {self.values(expression): expression for expression in expressions}
        self.assign(results)
        return list(results)

    def for_each_column(self, results: Mapping[Variable, Expr]) -> None:
        """Add a step that sets each column of the matrices, independently of the others."""
        self._add_step("column", results)

    def for_each_entry(self, results: Mapping[Variable, Expr]) -> None:
        """Add a step that sets each entry of square matrices, independently of the others."""
        self._add_step("entry", results)

    @contextmanager
    def only_if(self, condition: Expr) -> Iterator[None]:
        """Run the steps that are added meanwhile only if ``condition`` holds before them."""
        outer = self._condition
        self._condition = None
        (self._condition,) = self.keep(ca.logic_and(outer.whole, condition) if outer else condition)
        yield
        self._condition = outer

    def _add_step(self, kind: View, results: Mapping[Variable, Expr]) -> None:
        outputs = [ca.project(ca.SX(x), getattr(v, kind).sparsity()) for v, x in results.items()]
        names = (symbol.name().split("_")[:2] for symbol in ca.symvar(ca.veccat(*outputs)))
        numbers = sorted({(int(variable), int(view)) for variable, view in names})
        reads = [(self._variables[variable], _VIEWS[view]) for variable, view in numbers]
        if any(variable in results and view != kind for variable, view in reads):
            raise ValueError("a loop must not read what its other rounds write")
        function = ca.Function("step", [getattr(*read) for read in reads], outputs, {"cse": True})
        self._steps.append(_Step(kind, function, reads, list(results), self._condition))

    def fingerprint(self) -> str:
        """Return a text that differs between programs, and is quicker to write than their C."""
        steps = [step._replace(function=step.function.serialize()) for step in self._steps]
        return repr((self._columns, self.sizes, self._variables, steps))

    def c_source(self, name: str) -> str:
        """Return C that defines ``static void name(state, input, output)``. It needs `PREAMBLE`."""
        body = "".join(map(self._step_source, self._steps))
        return (
            f"{_MACROS}VECTORIZED static void {name}(double *__restrict state, "
            f"const double *__restrict input, double *__restrict output) {{\n"
            f"ALIGNED double work[{self.sizes['work'] + 1}];\n"
            f"{self._padding_source('work')}{body}}}\n"
        )

    def _padding_source(self, memory: Memory) -> str:
        """Return C that zeroes the padding, where a stray value could be slow to compute with."""
        # A loop that runs over the padding too gives it a value.
        padded = {v for step in self._steps if step.covers_padding for v in step.writes}
        return "".join(
            f"for (int r = 0; r < {v.whole.size1()}; ++r) memset({memory} + "
            f"{v.start + self._columns} + {self._stride} * r, 0, "
            f"{self._stride - self._columns} * sizeof(double));\n"
            for v in self._variables
            if v.memory == memory and v.stride > self._columns and v not in padded
        )

    def _step_source(self, step: _Step) -> str:
        sources = [variable.places(view) for variable, view in step.reads]
        targets = [variable.places(step.kind) for variable in step.writes]
        body = c_statements(step.function, lambda i, k: sources[i][k], lambda i, k: targets[i][k])
        width = self._stride if step.covers_padding else self._columns
        columns = f"INDEPENDENT for (int k = 0; k < {width}; ++k) "
        rows = f"for (int r = 0; r < {self._columns}; ++r) "
        loop = {"whole": "", "column": columns, "entry": rows + columns}[step.kind]
        condition = f"if ({step.condition.places('whole')[0]}) " if step.condition else ""
        return f"{condition}{loop}{{\n{body}}}\n"

    def c_call(self, name: str) -> Call:
        """Return how to call `c_source` in place of `call`."""
        arguments, results = (
            [place for variable in self._in(memory) for place in variable.places("whole")]
            for memory in ("input", "output")
        )
        memory = f"ALIGNED double input[{self.sizes['input']}], output[{self.sizes['output']}];\n"
        statement = f"{self._padding_source('input')}{name}(0, input, output)"
        return Call(memory, arguments, statement, results)

    def call(self, inputs: Mapping[Variable, Expr]) -> dict[Variable, Expr]:
        """Return the outputs of a program that has no state, as part of an SX expression."""
        given = [ca.project(ca.SX(inputs[v]), v.whole.sparsity()) for v in self._in("input")]
        return self._unpack("output", self.function()(ca.SX(0, 1), _pack(given))[1])

    def function(self) -> ca.Function:
        """Return the program for the interpreter. Each memory is a column of its nonzeros."""
        state, given = (
            ca.MX.sym(memory, sum(variable.whole.nnz() for variable in self._in(memory)))
            for memory in ("state", "input")
        )
        values = {variable: ca.MX.zeros(variable.whole.sparsity()) for variable in self._variables}
        values |= self._unpack("state", state) | self._unpack("input", given)
        for step in self._steps:
            for variable, value in zip(step.writes, self._evaluate(step, values), strict=True):
                if step.condition:
                    value = ca.if_else(values[step.condition], value, values[variable])
                values[variable] = value
        results = [_pack([values[v] for v in self._in(memory)]) for memory in ("state", "output")]
        return ca.Function("loops", [state, given], results, {"never_inline": True})

    def _in(self, memory: str) -> list[Variable]:
        return [variable for variable in self._variables if variable.memory == memory]

    def _unpack(self, memory: str, column: Expr) -> dict[Variable, Expr]:
        values, start = {}, 0
        for variable in self._in(memory):
            shape = variable.whole.sparsity()
            values[variable] = (
                type(column)(shape, column[start : start + shape.nnz()])
                if shape.nnz()
                else type(column)(shape)
            )
            start += shape.nnz()
        return values

    def _evaluate(self, step: _Step, values: Mapping[Variable, Expr]) -> list[Expr]:
        """Return a step's results. CasADi's ``map`` runs a function on each column."""
        if step.kind == "whole":
            return list(step.function.call([values[variable] for variable, _ in step.reads]))
        size = self._columns
        rounds = size if step.kind == "column" else size**2
        arguments = [
            _in_each_round(values[variable], view, size, rounds) for variable, view in step.reads
        ]
        shared = [k for k, (_, view) in enumerate(step.reads) if view == "whole"]
        results = step.function.map("loop", "serial", rounds, shared, []).call(arguments)
        return [ca.reshape(result, -1, size) for result in results]


def _in_each_round(matrix: Expr, view: View, size: int, rounds: int) -> Expr:
    """Return what the rounds of a loop over ``size`` columns read of a matrix, side by side."""
    if view == "whole":
        return matrix
    if view == "column":
        return matrix[:, [n * size // rounds for n in range(rounds)]]
    if view == "column_of_row":
        return matrix[:, [n % size for n in range(rounds)]]
    return ca.vec(matrix if view == "entry" else matrix.T).T


def _pack(matrices: list[Expr]) -> Expr:
    return ca.vertcat(*(ca.vec(matrix.nz[:]) for matrix in matrices if matrix.nnz()))


def _padded(size: int) -> int:
    return _REGISTER * math.ceil(size / _REGISTER)
