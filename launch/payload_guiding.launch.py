"""Guide the arm by hand through a wrist sensor, as set up in config/payload_guiding.yaml.

The controller stays unconfigured unless ``simulate`` or ``activate`` is true.

ros2 launch wrench_estimators payload_guiding.launch.py robot:=panda payload:=tool.yaml
"""

from launch import LaunchDescription
from wrench_estimators.nodes.bringup.launch_description import CONTROL, describe_launch


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes."""
    return describe_launch(CONTROL, control="admittance", preset="payload_guiding.yaml")
