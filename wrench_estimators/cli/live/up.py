"""``wrench up``: start the nodes as child processes, without launch_ros."""

import logging
import time
from contextlib import suppress
from typing import Annotated

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import WrenchError

logger = logging.getLogger(__name__)


@options.with_settings(
    *options.ARM, "method", *options.ESTIMATION, *options.LIVE_DRIVER, "sensitivity"
)
def up(
    settings: "options.Settings",
    topic: Annotated[
        str, typer.Option(metavar="NAME", help="The driver's JointState topic.")
    ] = "joint_states",
    namespace: options.Namespace = "",
    detect: Annotated[bool, typer.Option("--detect", help="Also run contact_detector.")] = False,
    control: Annotated[
        str, typer.Option(metavar="admittance|impedance|mpc", help="Also run that controller.")
    ] = "",
    activate: Annotated[
        bool, typer.Option("--activate", help="Let the controller start: the arm may move.")
    ] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Run arm_simulator in place of a driver.")
    ] = False,
) -> None:
    """Run the estimator and other nodes until Ctrl-C.

    It starts the same nodes as the launch files, but does not need launch_ros.
    """
    from wrench_estimators.drivers.joint_state import JointPicker
    from wrench_estimators.drivers.profile import default_driver
    from wrench_estimators.nodes.bringup.plan import make_plan, with_sim_time
    from wrench_estimators.nodes.bringup.processes import require_ros, running
    from wrench_estimators.settings.config_files import read_use_sim_time
    from wrench_estimators.settings.controller import ControllerConfig
    from wrench_estimators.settings.parameter_sets import control_law_name

    require_ros()
    plan = make_plan(settings, namespace, topic, detect, control, simulate, activate)
    plan = with_sim_time(plan, read_use_sim_time(settings.config_file))
    if settings.general.robot or simulate or settings.is_sensor_only:
        # Fail here, rather than leave a node that cannot configure.
        robot = settings.load_robot()
        JointPicker(robot, settings.general.joint_names)
        settings.make_estimator(robot)
        if control and robot.chain.size:
            driver = default_driver(settings.general.driver)
            config = ControllerConfig(settings, control_law_name(control), driver, robot)
            config.make_law()
            if control == "mpc":
                settings.make_mpc(robot)
            if not simulate:
                config.command_topic()
    if control and not (activate or simulate):
        logger.info("the controller waits to be configured and activated; --activate does both")
    with suppress(KeyboardInterrupt), running(plan) as processes:
        while all(process.poll() is None for process in processes):
            time.sleep(0.1)
        for node, process in zip(plan, processes, strict=True):
            if process.returncode:
                raise WrenchError(f"{node.name} ended with status {process.returncode}")
