"""Runs a plan's nodes as child processes, so that ``wrench up`` needs no launch_ros."""

import ctypes
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from wrench_estimators.errors import WrenchError
from wrench_estimators.nodes.bringup.plan import NodePlan

_PR_SET_PDEATHSIG = 1  # Linux's prctl option to get a signal when the parent process dies
_STOP_TIMEOUT_S = 5.0
_CONFINABLE_RMWS = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")


def require_ros() -> None:
    """Raise `WrenchError`, saying how to get rclpy, if it is missing."""
    if find_spec("rclpy") is None:
        raise WrenchError(
            "this command needs ROS 2: source a distribution, or install this package's extra "
            '`ros` (in a checkout: pip install ".[ros]")'
        )


def isolate_ros() -> None:
    """Keep this process and its children off the network, and off the user's own ROS domain."""
    user_domain = os.environ.get("ROS_DOMAIN_ID", "0")
    domain = random.SystemRandom().choice([n for n in range(20, 100) if str(n) != user_domain])
    # Each of these can name peers on other hosts.
    for name in (
        "ROS_STATIC_PEERS",
        "ROS_DISCOVERY_SERVER",
        "FASTRTPS_DEFAULT_PROFILES_FILE",
        "FASTDDS_DEFAULT_PROFILES_FILE",
        "CYCLONEDDS_URI",
    ):
        os.environ.pop(name, None)
    # Others may ignore the discovery range. Zenoh needs a router, and would use the user's.
    if os.environ.get("RMW_IMPLEMENTATION", "") not in ("", *_CONFINABLE_RMWS):
        os.environ["RMW_IMPLEMENTATION"] = _CONFINABLE_RMWS[0]
    # A shortened discovery time may have relied on one of those profiles.
    os.environ.pop("WRENCH_DISCOVERY_S", None)
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def running(plan: Sequence[NodePlan], **popen: Any) -> Iterator[list["subprocess.Popen[bytes]"]]:
    """Start the nodes, and stop them however the block ends. ``popen`` goes to `Popen`."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        processes = []
        for node in plan:
            process = subprocess.Popen(
                command_line(node, folder), preexec_fn=exit_with_parent, **popen
            )
            stack.callback(_stop, process)
            processes.append(process)
        yield processes


class _RosDumper(yaml.SafeDumper):
    """Quotes every string, or ROS would read a link called ``1e3`` or ``y`` as something else."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')

    def ignore_aliases(self, data: Any) -> bool:
        return True


_RosDumper.add_representer(str, _RosDumper.represent_str)


def command_line(node: NodePlan, folder: Path, ros_arguments: Sequence[str] = ()) -> list[str]:
    """Return the node's command line, after writing its parameter file into ``folder``.

    ``ros_arguments`` come first, so their remappings outrank the plan's, but not their parameters.
    """
    program = [sys.executable, "-m", node.module] if node.module else [_executable(node.name)]
    command = [*program, *node.arguments, *ros_arguments]
    command += ["--ros-args", "-r", f"__ns:={node.namespace}"]
    for source, target in node.remappings.items():
        command += ["-r", f"{source}:={target}"]
    if node.parameters:
        file, content = folder / f"{node.name}.yaml", {"ros__parameters": dict(node.parameters)}
        file.write_text(yaml.dump({"/**": content}, Dumper=_RosDumper), encoding="utf-8")
        command += ["--params-file", str(file)]
    return command


def _executable(package: str) -> str:
    """Return the executable of another ROS package that has the package's own name."""
    from ament_index_python import PackageNotFoundError, get_package_prefix

    try:
        return str(Path(get_package_prefix(package), "lib", package, package))
    except PackageNotFoundError:
        raise WrenchError(f"the package {package} is missing; install it") from None


def exit_with_parent() -> None:
    """Have Linux send this process SIGTERM when its parent dies. Use it as a ``preexec_fn``."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    try:
        process.wait(_STOP_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
