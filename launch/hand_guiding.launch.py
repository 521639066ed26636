"""Guide the arm by hand: start the estimator, the detector and the admittance controller.

The controller stays unconfigured unless ``simulate`` or ``activate`` is true.

ros2 launch wrench_estimators hand_guiding.launch.py robot:=panda simulate:=true
"""

from launch import LaunchDescription
from wrench_estimators.nodes.bringup.launch_description import CONTROL, describe_launch


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes."""
    return describe_launch(CONTROL, control="admittance")
