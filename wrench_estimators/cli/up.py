"""``wrench up``."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import WrenchError

if TYPE_CHECKING:
    from wrench_estimators.settings import Settings


@options.with_settings(*options.ARM, "method", *options.ESTIMATION, *options.DRIVER, "sensitivity")
def up(
    settings: "Settings",
    topic: Annotated[
        str, typer.Option(metavar="NAME", help="The driver's JointState topic.")
    ] = "joint_states",
    namespace: options.Namespace = "",
    detect: Annotated[bool, typer.Option("--detect", help="Also run contact_detector.")] = False,
) -> None:
    """Run the estimator node until Ctrl-C, without launch_ros."""
    from wrench_estimators.drivers.joint_state import JointPicker
    from wrench_estimators.nodes.plan import estimation_plan
    from wrench_estimators.nodes.processes import require_ros, running

    require_ros()
    plan = estimation_plan(settings, namespace, topic, detect)
    if settings.general.robot:
        # Fail here, rather than leave a node that cannot configure.
        JointPicker(settings.load_robot(), settings.general.joint_names)
    with suppress(KeyboardInterrupt), running(plan) as processes:
        while all(process.poll() is None for process in processes):
            time.sleep(0.1)
        for node, process in zip(plan, processes, strict=True):
            if process.returncode:
                raise WrenchError(f"{node.name} ended with status {process.returncode}")
