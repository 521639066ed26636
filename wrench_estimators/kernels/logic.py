"""``and``, ``or`` and ``not`` for conditions in CasADi expressions, where Python's do not work.

A condition is 0 or 1. Columns are combined row by row, and a single value applies to every row.
"""

from functools import reduce

import casadi as ca

from wrench_estimators.kernels.graph import Expr


def all_of(*conditions: Expr) -> Expr:
    """Return where all the conditions hold."""
    return reduce(ca.logic_and, conditions)


def any_of(*conditions: Expr) -> Expr:
    """Return where at least one of the conditions holds."""
    return reduce(ca.logic_or, conditions)


def not_(condition: Expr) -> Expr:
    """Return where the condition does not hold."""
    return ca.logic_not(condition)


def count(condition: Expr) -> Expr:
    """Return the number of rows in which the condition holds."""
    return ca.sum1(condition)


def in_any_row(condition: Expr) -> Expr:
    """Return whether the condition holds in at least one row."""
    return count(condition) > 0


def in_every_row(condition: Expr) -> Expr:
    """Return whether the condition holds in all rows."""
    return count(condition) == condition.numel()
