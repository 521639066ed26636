"""The ``wrench`` command, and the one place where errors become an exit status."""

import os
import signal
import sys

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
    fit_contact,
    payload,
    replay,
    send_payload,
    simulate,
    up,
)
from wrench_estimators.errors import WrenchError

_USAGE_ERROR = 2

app = typer.Typer(
    help="Estimate the external wrench on a robot arm that has no force sensor.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    doctor.doctor,
    excite.excite,
    calibrate.calibrate,
    payload.payload,
    send_payload.send_payload,
    fit_contact.fit_contact,
    estimate.estimate,
    evaluate.evaluate,
    detect.detect,
    simulate.simulate,
    up.up,
    replay.replay,
    export_c.export_c,
    demo.demo,
):
    app.command()(_command)


def main() -> None:
    """Run a command. Bad input gives one message and status 1; only a bug gives a traceback."""
    # Our matrices are small: BLAS threads would only fight over the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Unwinding as for Ctrl-C removes unfinished output and stops child processes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="wrench")
    except WrenchError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    except SystemExit as stop:
        sys.exit(1 if stop.code == _USAGE_ERROR else stop.code)
