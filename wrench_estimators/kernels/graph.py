"""Writing a step as an expression: named pieces of the state, sample, parameters and output."""

from typing import Any

import casadi as ca

Expr = Any
"""A ``casadi.SX`` matrix, or a number that stands in for one."""


class Vector:
    """A flat vector of named expressions; ``layout`` says where each lies."""

    def __init__(self) -> None:
        self.layout: dict[str, slice] = {}
        self.parts: dict[str, Expr] = {}
        self.size = 0

    def add(self, name: str, expression: Expr) -> Expr:
        """Append ``expression``, flattened by columns."""
        if name in self.parts:
            raise ValueError(f"'{name}' is defined twice")
        self.parts[name] = ca.densify(ca.vec(ca.SX(expression)))
        self.layout[name] = slice(self.size, self.size + self.parts[name].numel())
        self.size = self.layout[name].stop
        return expression

    def symbol(self, name: str, rows: int = 1, columns: int = 1) -> Expr:
        """Append a new symbol."""
        return self.add(name, ca.SX.sym(name, rows, columns))

    def stacked(self) -> Expr:
        """All parts as one column."""
        return ca.vertcat(ca.SX(0, 1), *self.parts.values())


class StepGraph:
    """One step: ``(state, sample, parameters) -> (next state, output)``.

    Every piece of ``state`` starts at zero and needs an entry in ``next_state``.
    """

    def __init__(self) -> None:
        self.state = Vector()
        self.sample = Vector()
        self.parameters = Vector()
        self.output = Vector()
        self.next_state: dict[str, Expr] = {}

    def function(self) -> ca.Function:
        """The step as a CasADi function."""
        following = [ca.vec(ca.SX(self.next_state[name])) for name in self.state.parts]
        inputs = [self.state.stacked(), self.sample.stacked(), self.parameters.stacked()]
        outputs = [ca.densify(ca.vertcat(ca.SX(0, 1), *following)), self.output.stacked()]
        return ca.Function("step", inputs, outputs, {"cse": True})
