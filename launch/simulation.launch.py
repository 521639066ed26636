"""Start a simulated arm, the estimator and the detector.

ros2 launch wrench_estimators simulation.launch.py robot:=panda control:=admittance
"""

from launch import LaunchDescription
from wrench_estimators.nodes.bringup.launch_description import describe_launch


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes."""
    return describe_launch({"control": "", "detect": "true"}, simulate="true")
