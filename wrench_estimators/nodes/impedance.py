"""The ``cartesian_impedance`` node, whose torques make the tool act as a spring and damper."""

from functools import partial

from wrench_estimators.nodes.control.controller_node import ControllerNode
from wrench_estimators.nodes.runtime.spinning import run_node
from wrench_estimators.settings.parameter_sets import IMPEDANCE_NAME


def main() -> None:
    """Run the node until it is interrupted."""
    run_node(partial(ControllerNode, IMPEDANCE_NAME, "impedance"))


if __name__ == "__main__":
    main()
