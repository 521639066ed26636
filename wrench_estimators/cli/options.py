"""The command-line options that several commands share, and their merging into `Settings`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wrench_estimators.errors import ParameterError

if TYPE_CHECKING:
    from wrench_estimators.settings.settings import Settings

# The metavar and the help of each option that sets the parameter of the same name.
_PARAMETER_OPTIONS = {
    "robot": (
        "NAME|FILE.urdf",
        "A bundled arm (ur5e, fr3, iiwa14, ...), a URDF, or 'FILE.xacro NAME:=VALUE ...'.",
    ),
    "method": (
        "NAME",
        "The estimator: bayesian (default), momentum_observer, momentum_kalman, impedance_ekf, "
        "position_ekf, contact_ekf or payload_kalman.",
    ),
    "contact": ("FILE", "A file of contact primitives, as from `wrench fit-contact`."),
    "calibration": ("FILE", "A calibration file from `wrench calibrate`."),
    "base_frame": ("LINK", "The link at which the arm starts, on a rail or a mobile base."),
    "tool_frame": ("LINK", "The link at which the wrench acts; by default the flange."),
    "tcp": ("X,Y,Z", "The tool point's offset from the tool frame, in flange axes, in m."),
    "payload": ("MASS[,X,Y,Z]|FILE", "The tool's mass in kg and its centre in flange axes, in m."),
    "gravity": ("X,Y,Z", "Gravity in the root frame, in m/s², for wall and ceiling mounts."),
    "effort": ("KIND", "What the driver's effort is: current, torque or torque_without_gravity."),
    "effort_sign": ("1|-1", "The sign of the effort: -1 if the driver negates it."),
    "driver": (
        "NAME",
        "franka_ros2, ur_robot_driver, lbr_fri_ros2_stack, kuka_drivers or generic.",
    ),
    "time_unit": ("s|ms|us|ns", "The unit of a table's time column, if it is not seconds."),
    "angle_unit": ("rad|deg", "The unit of a table's joint angles."),
    "current_unit": ("A|mA", "The unit of a table's motor currents."),
    "arm": ("left|right", "Which arm to read, where a data set has two."),
    "episode": ("INDEX", "The episode of a data set to read; by default 0."),
    "columns": ("OURS=THEIRS,...", "A table's own column names, as in time=t,q=pos_{},tau=eff_{}."),
    "axes": ("tool|root", "The axes of the output wrench; by default tool."),
    "tare": ("SECONDS", "Zero the estimate on the first seconds, which must be free of contact."),
    "sensitivity": ("FACTOR", "The detector's sensitivity, by default 1; 2 finds half the load."),
}
# Groups of those options, for `with_settings`.
ARM = ("robot", "base_frame", "tool_frame", "tcp", "payload", "gravity")
LIVE_DRIVER = ("driver", "effort", "effort_sign")
DRIVER = (*LIVE_DRIVER, "time_unit", "angle_unit", "current_unit", "columns", "arm")
ESTIMATION = ("calibration", "contact", "axes", "tare")


def _text_option(flag: str, metavar: str, text: str, kind: Any = str) -> Any:
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text)]


Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A table or a bag.")]
Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="Tables, bags or data sets.")
]
ContactFreeInputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="Tables or bags with no contact in them.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as one JSON object.")]
Force = Annotated[
    bool,
    typer.Option("--force", help="Replace a file of another kind too, and keep it as NAME.1.old."),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write plots to this page.")]
Topic = Annotated[
    str | None, typer.Option(metavar="NAME", help="The JointState topic, if there are several.")
]
ReferenceTopic = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The topic to compare with, or none; default: the vendor's."),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Parallel processes; one a core if the inputs are large.")
]
Namespace = Annotated[str, typer.Option(metavar="NAME", help="The ROS namespace to work in.")]
Port = Annotated[
    int, typer.Option(min=0, max=65000, help="The page's port, or the next free one; 0 is any.")
]
LOOPBACK, DEFAULT_PORT = "127.0.0.1", 8080


def with_settings(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Return a decorator that adds the named parameter options, --config and --set to a command.

    The command's first argument, ``settings``, receives their merged and validated values.
    """
    added = {n: _text_option(f"--{n.replace('_', '-')}", *_PARAMETER_OPTIONS[n]) for n in names}
    added["config"] = _text_option("--config", "FILE", "A ROS 2 parameter file.", Path)
    added["assignments"] = _text_option("--set", "NAME=VALUE", "Set any parameter.", list[str])

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            from wrench_estimators.cli.console import configure_logging

            configure_logging()
            command(settings=_merge(**{n: arguments.pop(n) for n in added}), **arguments)

        # Typer reads a command's options from its signature.
        params = list(inspect.signature(command).parameters.values())[1:]
        keyword = inspect.Parameter.KEYWORD_ONLY
        params += [
            inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in added.items()
        ]
        wrapper.__dict__["__signature__"] = inspect.Signature(params)
        wrapper.__annotations__ = {p.name: p.annotation for p in params}
        return wrapper

    return decorate


def _merge(config: Path | None, assignments: list[str] | None, **texts: str | None) -> "Settings":
    """Combine the parameter values. Options override the file, and --set overrides both."""
    from wrench_estimators.files.yaml_files import parse_yaml
    from wrench_estimators.settings.config_files import read_config
    from wrench_estimators.settings.parameter_sets import all_parameters
    from wrench_estimators.settings.settings import Settings, with_payload

    values = read_config(config) if config else {}
    for name, text in texts.items():
        if text is None:
            continue
        if name == "payload":
            values = with_payload(values, text)
        elif name in ("tcp", "gravity"):
            values[name] = parse_numbers(name, text, _PARAMETER_OPTIONS[name][0])
        elif name in ("tare", "effort_sign", "sensitivity", "episode"):
            values[name] = parse_yaml(text, name)
        else:
            values[name] = text
    for assignment in assignments or []:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise ParameterError(f"--set {assignment}: expected NAME=VALUE")
        field = all_parameters().get(name)
        if field is not None and field.annotation is str:
            values[name] = text
        else:
            as_yaml = f"[{text}]" if "," in text and not text.startswith("[") else text
            values[name] = parse_yaml(as_yaml, f"--set {name}")
    return Settings.check(values, "options", config)


def parse_numbers(name: str, text: str, metavar: str) -> list[float]:
    """Parse the comma-separated value of the option ``name``; ``metavar`` is for the error."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ParameterError(f"--{name} {text}: expected {metavar}") from None
