"""Describe one step of a filter or controller as CasADi expressions with named parts."""

from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import casadi as ca

if TYPE_CHECKING:
    from wrench_estimators.kernels.loops import LoopProgram

Expr = Any
"""A ``casadi.SX`` matrix, or a number that stands in for one."""


class Vector:
    """A column vector that is built up from named expressions.

    Attributes:
        layout: The slice of the vector that each name occupies.
        parts: The expression of each name, as a column.
    """

    def __init__(self) -> None:
        self.layout: dict[str, slice] = {}
        self.parts: dict[str, Expr] = {}
        self.size = 0

    def add(self, name: str, expression: Expr) -> Expr:
        """Append ``expression``, flattened by columns, and return it unchanged."""
        if name in self.parts:
            raise ValueError(f"'{name}' is defined twice")
        self.parts[name] = ca.densify(ca.vec(ca.SX(expression)))
        self.layout[name] = slice(self.size, self.size + self.parts[name].numel())
        self.size = self.layout[name].stop
        return expression

    def symbol(self, name: str, rows: int = 1, columns: int = 1) -> Expr:
        """Append a new symbol of this shape, and return it."""
        return self.add(name, ca.SX.sym(name, rows, columns))

    def stacked(self) -> Expr:
        """Return all parts as one column."""
        return ca.vertcat(ca.SX(0, 1), *self.parts.values())


class MatrixStage(NamedTuple):
    """Matrix algebra that ends a step, and whose state is too large to copy in every step.

    The stage runs after the expressions, unless the first of its inputs is zero. It updates a
    state of its own in place, and overwrites some of the step's outputs.

    Attributes:
        program: Its one input is the step's ``stage_input``, and its state starts at zero.
        output_start: The index in the step's output at which ``output`` starts.
        feedback: Pairs of spans. After the stage, the step's state in the first takes the step's
            output in the second, so that the next step's expressions can read it.
    """

    program: "LoopProgram"
    output_start: int
    feedback: tuple[tuple[slice, slice], ...] = ()


class StepGraph:
    """The function ``(state, sample, parameters) -> (next state, output)``, under construction.

    Declare inputs with `Vector.symbol` and results with `Vector.add`. Every state variable starts
    at zero and needs an entry in ``next_state``. `Kernel` compiles and runs the finished graph.
    A graph may end in a `MatrixStage`, which reads ``stage_input``. Its expressions may call one
    `LoopProgram`, which must then be named in ``called``.

    A state variable that ``update_if`` maps to the name of one of the ``conditions`` keeps its
    value unless that condition holds. This is much faster than an ``if_else`` for each number.
    """

    def __init__(self) -> None:
        self.state = Vector()
        self.sample = Vector()
        self.parameters = Vector()
        self.output = Vector()
        self.next_state: dict[str, Expr] = {}
        self.conditions = Vector()
        self.update_if: dict[str, str] = {}
        self.stage_input = Vector()
        self.stage: MatrixStage | None = None
        self.called: LoopProgram | None = None

    def function(self) -> ca.Function:
        """Return the step as a function, whose last results are ``stage_input`` and ``conditions``.

        The caller must apply `conditional_spans` to the next state.
        """
        next_state = [ca.vec(ca.SX(self.next_state[name])) for name in self.state.parts]
        # Native code would write past the end of its buffer.
        for (name, part), value in zip(self.state.parts.items(), next_state, strict=True):
            if value.numel() != part.numel():
                raise ValueError(f"the next value of the state {name} has another size")
        inputs = [self.state.stacked(), self.sample.stacked(), self.parameters.stacked()]
        outputs = [ca.densify(ca.vertcat(ca.SX(0, 1), *next_state)), self.output.stacked()]
        outputs += [self.stage_input.stacked(), self.conditions.stacked()]
        return ca.Function("step", inputs, outputs, {"cse": True})

    def conditional_spans(self) -> list[tuple[int, slice]]:
        """Return each span of the state that ``update_if`` governs, after its condition's index."""
        spans = []
        for condition, names in groupby(self.state.layout, self.update_if.get):
            if condition:
                parts = [self.state.layout[name] for name in names]
                index = self.conditions.layout[condition].start
                spans.append((index, slice(parts[0].start, parts[-1].stop)))
        return spans


class FilterGraph(StepGraph):
    """A step whose filters can restart. A subclass sets the two attributes.

    Attributes:
        restart: Whether the filters start anew with this sample.
        dt: The time since their last step, in s; zero on a restart.
    """

    restart: Expr
    dt: Expr

    def memory(self, name: str, rows: int = 1, columns: int = 1) -> Expr:
        """Add a state variable that is reset to zero on a restart, and return its current value."""
        return ca.if_else(self.restart, 0, self.state.symbol(name, rows, columns))
