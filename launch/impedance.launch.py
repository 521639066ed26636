"""Start the estimator, the detector and the impedance controller, which commands torques.

The controller stays unconfigured unless ``simulate`` or ``activate`` is true.

ros2 launch wrench_estimators impedance.launch.py robot:=panda simulate:=true
"""

from launch import LaunchDescription
from wrench_estimators.nodes.bringup.launch_description import CONTROL, describe_launch


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes."""
    return describe_launch(CONTROL, control="impedance")
