"""Start the estimator beside a running driver.

ros2 launch wrench_estimators estimate.launch.py robot:=ur5e calibration:=ur5e.yaml
"""

from launch import LaunchDescription
from wrench_estimators.nodes.bringup.launch_description import describe_launch


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes."""
    return describe_launch({"detect": "false"})
