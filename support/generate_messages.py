"""Builds the message packages that the tests need and PyPI lacks into this virtual environment."""

import os
import sys
from pathlib import Path

from wrench_estimators.nodes.bringup.message_packages import build_packages

ROOT = Path(__file__).parents[1]

if __name__ == "__main__":
    if sys.prefix == sys.base_prefix or "ROS_DISTRO" in os.environ:
        sys.exit("This is for a virtual environment with the extras `ros` and `generators`.")
    build_packages(sorted([*ROOT.glob("config/messages/*"), *ROOT.glob("support/messages/*")]))
