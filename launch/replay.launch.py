"""Play a recording into the estimator. The launch ends with it, unless RViz is open.

ros2 launch wrench_estimators replay.launch.py robot:=ur5e bag:=run.mcap
"""

from launch import LaunchDescription
from wrench_estimators.nodes.bringup.launch_description import describe_launch


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes."""
    return describe_launch({"bag": None, "rate": "1", "loop": "false", "detect": "false"})
