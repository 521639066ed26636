"""The ``wrench_setup`` command, which installs the libraries that colcon and rosdep do not."""

import argparse
import os
import subprocess
import sys
from importlib.metadata import distributions
from importlib.util import find_spec

from wrench_estimators.errors import WrenchError
from wrench_estimators.startup.environment import (
    in_users_environment,
    private_environment,
    private_python,
)
from wrench_estimators.startup.requirements import EVERYTHING, GENERATORS


def main() -> None:
    """Install the libraries, and check that the package then starts."""
    folder = sys.prefix if in_users_environment() else private_environment()
    purpose = f"Install the Python libraries of wrench_estimators into {folder}"
    argparse.ArgumentParser("wrench_setup", description=f"{purpose}.").parse_args()
    print(purpose.replace("Install", "Installing", 1), flush=True)
    try:
        python = _fill_users_environment() if in_users_environment() else _fill_private()
    except (WrenchError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run `wrench_setup` again to finish.")
    sys.exit(subprocess.run([python, "-m", "wrench_estimators", "--version"]).returncode)


def _fill_users_environment() -> str:
    _pip_install(sys.executable, EVERYTHING)
    # PyPI has rclpy but not control_msgs, which `wrench excite --send` needs.
    if any(distributions(name="ros-rclpy")) and find_spec("control_msgs") is None:
        _pip_install(sys.executable, GENERATORS)
        print("Building control_msgs", flush=True)
        builder = "wrench_estimators.nodes.bringup.message_packages"
        _run([sys.executable, "-m", builder, "control_msgs"])
    return sys.executable


def _fill_private() -> str:
    if find_spec("ensurepip") is None:
        raise WrenchError("this needs Python's venv module: sudo apt install python3-venv")
    python = str(private_environment() / "bin" / "python")
    # pip must not see the system's packages, or it would keep some that are built for NumPy 1.
    _configure("--without-pip", *([] if private_python() else ["--clear"]))
    try:
        _run([python, "-m", "ensurepip"], stdout=subprocess.DEVNULL)
        # The resolver in Ubuntu 22.04's pip is old.
        _pip_install(python, ["pip>=23"])
        _pip_install(python, EVERYTHING)
    finally:
        # ROS's own modules may need any of them.
        _configure("--without-pip", "--system-site-packages")
    return python


def _configure(*options: str) -> None:
    """Create the private environment, or change its options and keep its packages."""
    _run([os.path.realpath(sys.executable), "-m", "venv", *options, str(private_environment())])


def _pip_install(python: str, requirements: list[str]) -> None:
    _run([python, "-m", "pip", "install", "--prefer-binary", *requirements])


def _run(command: list[str], stdout: int | None = None) -> None:
    # pip would count what a sourced workspace holds as installed.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if subprocess.run(command, env=environment, stdout=stdout).returncode:
        raise WrenchError(
            f"{command[2]} failed, for the reason above; mend that and run `wrench_setup` again"
        )
