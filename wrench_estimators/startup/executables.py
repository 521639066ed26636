"""The entry points. Each makes sure of the libraries before it imports the real program."""

import os
import sys
from collections.abc import Callable
from importlib import import_module

from wrench_estimators.errors import WrenchError
from wrench_estimators.startup.checks import check_libraries
from wrench_estimators.startup.environment import restart_if_needed


def prepare() -> None:
    """Return in a process whose libraries are usable, or exit with the reason and status 1."""
    restart_if_needed()
    try:
        check_libraries()
    except WrenchError as error:
        sys.exit(f"error: {error}")


def wrench_python() -> None:
    """Run Python with the libraries that our own executables get, for the user's programs."""
    prepare()
    os.execv(sys.executable, [sys.executable, *sys.argv[1:]])


def _entry_point(module: str) -> Callable[[], None]:
    def main() -> None:
        prepare()
        import_module(f"wrench_estimators.{module}").main()

    return main


wrench = _entry_point("cli.main")
arm_simulator = _entry_point("nodes.simulator")
cartesian_admittance = _entry_point("nodes.admittance")
cartesian_impedance = _entry_point("nodes.impedance")
contact_detector = _entry_point("nodes.detector")
contact_mpc = _entry_point("nodes.mpc")
wrench_estimator = _entry_point("nodes.estimator")
