"""The ROS 2 nodes: the only part that imports rclpy."""

import os

# Our matrices are small: BLAS threads would only fight over the cores. NumPy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
