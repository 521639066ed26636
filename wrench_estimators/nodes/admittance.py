"""The ``cartesian_admittance`` node."""

from functools import partial

from wrench_estimators.nodes.controller import ControllerNode
from wrench_estimators.nodes.spinning import run_node
from wrench_estimators.parameter_sets import ADMITTANCE_NAME


def main() -> None:
    """The executable."""
    run_node(partial(ControllerNode, ADMITTANCE_NAME, "admittance"))


if __name__ == "__main__":
    main()
