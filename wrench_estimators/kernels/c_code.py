"""C statements for a CasADi SX function, written from its list of instructions.

CasADi's own C evaluates both sides of every ``if_else``, and cannot be the body of a loop. Here a
long calculation that only one side needs goes into an ``if`` block, and the caller says where the
inputs and outputs are. The arithmetic is the same, so the results equal the interpreter's.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import casadi as ca

Place = Callable[[int, int], str]
"""Gives the C expression for a function's input or output, from its index and its nonzero's."""

PREAMBLE = """#include <math.h>
#include <string.h>
/* A call into the math library would save all registers. As there, a NaN is ignored. */
#define FMIN(x, y) ((y) != (y) ? (x) : (x) < (y) ? (x) : (y))
#define FMAX(x, y) ((y) != (y) ? (x) : (x) > (y) ? (x) : (y))
#if defined(__GNUC__)
#define ALIGNED __attribute__((aligned(64)))
#else
#define ALIGNED
#endif
"""

_LIBRARY = "acos asin atan ceil cos exp fabs floor log log1p sin sqrt tan tanh"
_LIBRARY_OF_TWO = "atan2 copysign fmod hypot pow remainder"
_ARITHMETIC = {
    ca.OP_ADD: "{0} + {1}",
    ca.OP_SUB: "{0} - {1}",
    ca.OP_MUL: "{0} * {1}",
    ca.OP_DIV: "{0} / (double){1}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2.0 * {0}",
    ca.OP_INV: "1.0 / {0}",
    ca.OP_SIGN: "{0} < 0 ? -1 : {0} > 0 ? 1 : {0}",
    ca.OP_FMIN: "FMIN({0}, {1})",
    ca.OP_FMAX: "FMAX({0}, {1})",
    ca.OP_CONSTPOW: "pow({0}, {1})",
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}})" for name in _LIBRARY.split()},
    **{getattr(ca, f"OP_{n.upper()}"): f"{n}({{0}}, {{1}})" for n in _LIBRARY_OF_TWO.split()},
}
_LOGIC = {
    ca.OP_LT: "{0} < {1}",
    ca.OP_LE: "{0} <= {1}",
    ca.OP_EQ: "{0} == {1}",
    ca.OP_NE: "{0} != {1}",
    ca.OP_NOT: "!{0}",
    ca.OP_AND: "({0} != 0) & ({1} != 0)",
    ca.OP_OR: "({0} != 0) | ({1} != 0)",
}
_CHOICE, _CHOICE_OR_ZERO = "{0} ? {1} : {2}", "{0} ? {1} : 0"
# A block pays if it skips this many operations, and this many for each value that leaves it.
_MIN_BLOCK, _MIN_BLOCK_PER_RESULT = 100, 4


class Call(NamedTuple):
    """The C for the one function that an SX function may call.

    Attributes:
        memory: Declares the arrays that it needs.
        arguments: Where each nonzero of its inputs goes, in order.
        statement: Makes the call.
        results: Where each nonzero of its outputs then is.
    """

    memory: str
    arguments: list[str]
    statement: str
    results: list[str]


@dataclass(eq=False)
class _Line:
    """One statement, or one constant.

    Attributes:
        template: The C, with ``{0}`` and so on for the operands' names.
        c_type: That of its value; empty for a statement that only has an effect.
        branch: The condition and its truth value under which alone it is needed, if there is one.
        section: Sections follow each other. Each has its plain lines, and then its blocks.
    """

    template: str
    operands: "list[_Line]"
    c_type: str = "double"
    name: str = ""
    users: "list[_Line]" = field(default_factory=list)
    branch: "tuple[_Line, bool] | None" = None
    section: int = 0


def c_statements(
    function: ca.Function, source: Place, target: Place, call: Call | None = None
) -> str:
    """Return C that evaluates ``function``. An output may overwrite an input, entry by entry."""
    lines = _needed(_read(function, source, target, call))
    _find_branches(lines)
    _find_sections(lines)
    text = [call.memory] if call else []
    for _, section in groupby(sorted(lines, key=lambda x: x.section), lambda x: x.section):
        by_branch = defaultdict(list)
        for line in section:
            by_branch[line.branch].append(line)
        text += map(_declaration, by_branch.pop(None, []))
        for branch, block in by_branch.items():
            assert branch is not None
            text += _block(*branch, block)
    return "\n".join(text) + "\n"


def _read(function: ca.Function, source: Place, target: Place, call: Call | None) -> list[_Line]:
    """Return a line for each instruction, in an order in which operands come first."""
    lines: list[_Line] = []
    slots: dict[int, _Line] = {}
    loads: dict[str, _Line] = {}
    places_read = {source(i, k) for i in range(function.n_in()) for k in range(function.nnz_in(i))}

    def add(template: str, operands: list[_Line], c_type: str = "double") -> _Line:
        lines.append(_Line(template, operands, c_type, f"v{len(lines)}"))
        return lines[-1]

    def load(place: str) -> _Line:
        loads[place] = loads.get(place) or add(place, [])
        return loads[place]

    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        inputs, outputs = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_CONST:
            slots[outputs[0]] = _Line(
                "", [], name=f"({c_number(function.instruction_constant(k))})"
            )
        elif operation == ca.OP_INPUT:
            slots[outputs[0]] = load(source(*inputs))
        elif operation == ca.OP_OUTPUT:
            place, value = target(*outputs), slots[inputs[0]]
            # An input that this replaces must be read first.
            replaced = [load(place)] if place in places_read else []
            if value not in replaced:
                add(f"{place} = {{0}}", [value, *replaced], c_type="")
        elif operation == ca.OP_CALL:
            assert call is not None
            stores = [
                add(f"{place} = {{0}}", [slots[slot]], c_type="")
                for place, slot in zip(call.arguments, inputs, strict=True)
            ]
            done = add(call.statement, stores, c_type="")
            for place, slot in zip(call.results, outputs, strict=True):
                slots[slot] = add(place, [done])
        elif operation in _LOGIC:
            slots[outputs[0]] = add(_LOGIC[operation], [slots[slot] for slot in inputs], "int")
        else:
            slots[outputs[0]] = add(*_arithmetic(operation, [slots[slot] for slot in inputs]))
    return lines


def _arithmetic(operation: int, operands: list[_Line]) -> tuple[str, list[_Line]]:
    """Return a line's template and operands. CasADi writes an ``if_else`` as a sum of two parts."""
    if operation == ca.OP_IF_ELSE_ZERO:
        return _CHOICE_OR_ZERO, operands
    if operation == ca.OP_ADD and all(part.template == _CHOICE_OR_ZERO for part in operands):
        for first, second in (operands, operands[::-1]):
            (condition, value), (opposite, otherwise) = first.operands, second.operands
            if opposite.template == _LOGIC[ca.OP_NOT] and opposite.operands == [condition]:
                return _CHOICE, [condition, value, otherwise]
    return _ARITHMETIC[operation], operands


def _needed(lines: list[_Line]) -> list[_Line]:
    """Note each line's users, and return the lines that have an effect or a user."""
    for line in reversed(lines):
        if line.users or not line.c_type:
            for operand in line.operands:
                operand.users.append(line)
    return [line for line in lines if line.users or not line.c_type]


def _find_branches(lines: list[_Line]) -> None:
    """Set the ``branch`` of the lines that are worth skipping."""
    for line in reversed(lines):
        branches = {_branch_of_use(line, user) for user in line.users}
        line.branch = branches.pop() if len(branches) == 1 and line.c_type else None
    sizes = Counter(line.branch for line in lines)
    results = Counter(x.branch for x in lines if any(user.branch != x.branch for user in x.users))
    for line in lines:
        if sizes[line.branch] < max(_MIN_BLOCK, _MIN_BLOCK_PER_RESULT * results[line.branch]):
            line.branch = None


def _branch_of_use(line: _Line, user: _Line) -> tuple[_Line, bool] | None:
    """Return the branch in which alone ``user`` reads ``line``, if there is one."""
    if user.branch or user.template not in (_CHOICE, _CHOICE_OR_ZERO):
        return user.branch
    condition, *values = user.operands
    is_one_side = line is not condition and values.count(line) == 1
    return (condition, line is values[0]) if is_one_side else None


def _find_sections(lines: list[_Line]) -> None:
    """Put plain lines as early as their operands allow, and blocks as late as their users do."""
    for line in lines:
        follows_block = not line.branch and any(operand.branch for operand in line.operands)
        line.section = max((x.section for x in line.operands), default=0) + follows_block
    for line in reversed(lines):
        # A load stays with its first user, so that its value need not be kept.
        if line.branch or not line.operands:
            waits = (user.section - bool(line.branch and not user.branch) for user in line.users)
            line.section = min(waits, default=0)


def _block(condition: _Line, is_true: bool, lines: list[_Line]) -> list[str]:
    """Return an ``if`` block, after the declarations of the values that leave it."""
    inside = set(lines)
    leaving = [line for line in lines if not inside.issuperset(line.users)]
    body = [f"{x.name} = {_expression(x)};" if x in leaving else _declaration(x) for x in lines]
    opening = f"if ({'' if is_true else '!'}{condition.name}) {{"
    return [*(f"{line.c_type} {line.name} = 0;" for line in leaving), opening, *body, "}"]


def _declaration(line: _Line) -> str:
    return (
        f"{line.c_type} {line.name} = {_expression(line)};"
        if line.c_type
        else f"{_expression(line)};"
    )


def _expression(line: _Line) -> str:
    return line.template.format(*[operand.name for operand in line.operands])


def c_number(value: float) -> str:
    """Return a double as C, without loss of precision."""
    return repr(float(value)).replace("inf", "HUGE_VAL").replace("nan", "NAN")
