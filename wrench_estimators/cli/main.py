"""The ``wrench`` command, and the one place where errors become an exit status."""

import os
import signal
import sys
from typing import Annotated

import typer

from wrench_estimators.cli import (
    calibrate,
    demo,
    detect,
    doctor,
    estimate,
    evaluate,
    excite,
    export_c,
    export_ros2_control,
    fit_contact,
    payload,
    simulate,
    view,
)
from wrench_estimators.cli.live import record, replay, send_payload, up
from wrench_estimators.errors import WrenchError

# Typer's exit status for a mistyped command line.
_USAGE_ERROR = 2

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    doctor.doctor,
    excite.excite,
    record.record,
    calibrate.calibrate,
    payload.payload,
    send_payload.send_payload,
    fit_contact.fit_contact,
    estimate.estimate,
    evaluate.evaluate,
    detect.detect,
    simulate.simulate,
    up.up,
    view.view,
    replay.replay,
    export_c.export_c,
    export_ros2_control.export_ros2_control,
    demo.demo,
):
    app.command()(_command)


def _print_version(context: typer.Context, requested: bool) -> None:
    """Print the version and exit."""
    # Shell completion parses the line too, and must not get the version as a candidate.
    if requested and not context.resilient_parsing:
        from wrench_estimators.files.reading import package_version

        print("wrench", package_version())
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, help="Show the version and exit.")


@app.callback()
def _wrench(version: Annotated[bool, _VERSION] = False) -> None:
    """Estimate the external wrench on a robot arm that has no force sensor."""


def _on_hang_up(number: int, _: object) -> None:
    # A closing terminal sends it twice, and the second would interrupt the clean-up.
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> None:
    """Run a command. Bad input gives one message and status 1; only a bug gives a traceback."""
    # Our matrices are small: BLAS threads would only fight over the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Unwinding as for Ctrl-C removes unfinished output and stops child processes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, _on_hang_up)
    try:
        app(prog_name="wrench")
    except WrenchError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    except SystemExit as stop:
        sys.exit(1 if stop.code == _USAGE_ERROR else stop.code)
