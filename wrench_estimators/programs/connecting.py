"""`connect`: an `Arm` on the running nodes, or on a simulation in this process."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from wrench_estimators.errors import ParameterError
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.parameters import flatten
from wrench_estimators.programs.arm import Arm
from wrench_estimators.settings.settings import Settings


@contextmanager
def connect(
    robot: str,
    *,
    simulate: bool = False,
    namespace: str = "",
    parameters: Mapping[str, Any] | None = None,
) -> Iterator[Arm]:
    """Give the skills of an arm, for a ``with`` block.

    Args:
        robot: A bundled arm, or a URDF file. The nodes must run for that same arm.
        simulate: Simulate the arm over a table, without ROS, in place of using the nodes.
        namespace: That of the nodes of ``wrench up --control admittance``.
        parameters: Those of the simulation, by their names in the manual. The nodes have their own.
    """
    settings = Settings.check({**flatten(parameters or {}), "robot": str(robot)}, "connect")
    if simulate:
        from wrench_estimators.programs.simulated import SimulatedLink, start_simulation

        yield Arm(SimulatedLink(start_simulation(settings)))
        return
    if parameters:
        raise ParameterError("parameters are for a simulation", "give them to `wrench up` instead")
    from wrench_estimators.nodes.bringup.processes import require_ros

    require_ros()
    from wrench_estimators.nodes.clients.skills import link_to_nodes

    with link_to_nodes(namespace) as link:
        if robot in bundled_arms() and (running := link.exchange(None)[0].robot) != robot:
            raise ParameterError(f"the controller runs for {running}, and not for {robot}")
        yield Arm(link)
