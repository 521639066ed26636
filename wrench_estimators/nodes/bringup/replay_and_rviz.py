"""The processes that a launch file starts beside our nodes: a replay, and RViz."""

import sys
from pathlib import Path

import yaml

from wrench_estimators.drivers.profile import DEFAULT_JOINT_TOPIC, default_driver
from wrench_estimators.errors import DataError
from wrench_estimators.files.reading import share_folder
from wrench_estimators.model.loading import urdf_text
from wrench_estimators.model.profile import GENERIC
from wrench_estimators.nodes.bringup.plan import NodePlan
from wrench_estimators.settings.from_recording import with_default_method, with_recorded_load
from wrench_estimators.settings.settings import Settings

# RViz's fixed frame when no robot is named.
_DEFAULT_ROOT = "base_link"


def replay_command(
    settings: Settings, path: Path, namespace: str, topic: str, rate: str, loop: bool
) -> list[str]:
    """Return the argument list that runs ``wrench replay`` on ``path``. No shell parses it."""
    if not path.is_file() and not (path.name and path.is_dir()):
        raise DataError(f"bag:={path}: no such file or folder")
    command = [sys.executable, "-m", "wrench_estimators", "replay", str(path.resolve())]
    command += [f"--namespace={namespace}", f"--rate={rate}", "--wait=60"]
    command += [f"--topic={topic}"] * bool(topic) + ["--loop"] * loop
    for name, value in settings.values.items():
        # Dumped inside a list, since YAML ends a lone scalar with a document marker.
        text = yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
        command.append(f"--set={name}={value if isinstance(value, str) else text}")
    return command


def settings_for_replay(settings: Settings, path: Path, topic: str) -> Settings:
    """Adapt ``settings`` to a replay: the recorded payload, and no vendor's topics or names."""
    settings = with_default_method(path, settings)
    robot = settings.load_robot()
    load = with_recorded_load(path, robot, settings, topic or None).payload
    if load != robot.payload:
        body = load.model_dump(include={"mass", "center_of_mass", "inertia"})
        settings = settings.with_values(
            **{f"payload.{name}": value for name, value in body.items()}
        )
    return settings.without("joint_names").with_values(driver=GENERIC, use_description=False)


def rviz_nodes(settings: Settings, node: NodePlan, frame: str, driverless: bool) -> list[NodePlan]:
    """Plan RViz, and robot_state_publisher if no driver provides the URDF and TF.

    Args:
        node: One of our nodes, whose namespace and joint topic are used.
        frame: RViz's fixed frame. If it is empty, the arm's root is used.
        driverless: Whether the joint states come from a replay or the simulator.
    """
    namespace, general = node.namespace, settings.general
    robot = settings.load_robot() if general.robot else None
    name = general.driver
    if name == "auto" and robot and robot.chain.root.startswith("lbr_") and not driverless:
        name = "lbr_fri_ros2_stack"
    driver = default_driver(name, namespace)
    layout = share_folder() / "config" / "wrench.rviz"
    root = robot.chain.root if robot else _DEFAULT_ROOT
    if (links := driver.profile.ros2_control.links) and not driverless:
        root = links.root
    arguments = "-d", str(layout), "-f", frame or root
    description = {"robot_description": driver.topic("robot_description")}
    plan = [NodePlan("rviz2", "", namespace, {}, description, arguments)]
    if driverless and robot:
        joints = {DEFAULT_JOINT_TOPIC: node.remappings.get(DEFAULT_JOINT_TOPIC, driver.joint_topic)}
        values = {"robot_description": urdf_text(general.robot), "publish_frequency": 60.0}
        plan.append(NodePlan("robot_state_publisher", "", namespace, values, description | joints))
    return plan
