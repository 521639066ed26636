"""The ``cartesian_admittance`` node, which moves the tool in response to the external wrench."""

from functools import partial

from wrench_estimators.nodes.control.controller_node import ControllerNode
from wrench_estimators.nodes.runtime.spinning import run_node
from wrench_estimators.settings.parameter_sets import ADMITTANCE_NAME


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(partial(ControllerNode, ADMITTANCE_NAME, "admittance"))


if __name__ == "__main__":
    main()
