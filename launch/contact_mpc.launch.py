"""Start contact_ekf, the detector, the impedance controller and the MPC that steers it.

The controller stays unconfigured unless ``simulate`` or ``activate`` is true.

ros2 launch wrench_estimators contact_mpc.launch.py robot:=panda contact:=table.yaml
"""

from launch import LaunchDescription
from wrench_estimators.nodes.bringup.launch_description import CONTROL, describe_launch


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments, which ``--show-args`` lists, and start the nodes."""
    return describe_launch(CONTROL | {"method": "contact_ekf"}, control="mpc")
