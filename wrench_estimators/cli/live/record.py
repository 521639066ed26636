"""``wrench record``: write what a running driver publishes to an MCAP file."""

import logging
import math
import signal
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import DataError, ParameterError

if TYPE_CHECKING:
    from wrench_estimators.nodes.clients.recorder import Recorder
    from wrench_estimators.recordings.bags.writer import LiveBagWriter

_BATCH_S = 1.0  # a recorder that is killed loses at most this much

logger = logging.getLogger(__name__)


@options.with_settings("robot", "base_frame", "tool_frame", "driver")
def record(
    settings: "options.Settings",
    out: Annotated[Path, typer.Option(metavar="FILE.mcap", help="The file to write.")],
    duration: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop after this long, not at Ctrl-C.")
    ] = None,
    topic: options.Topic = None,
    namespace: options.Namespace = "",
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Record the running driver, for a calibration.

    It never moves the arm. While you move it with your own program, the command shows the rate and
    what kind of motion a calibration still lacks.
    """
    from wrench_estimators.cli import console
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs, make_room
    from wrench_estimators.nodes.bringup.processes import require_ros
    from wrench_estimators.recordings.bags.writer import LiveBagWriter
    from wrench_estimators.recordings.writing import check_suffix
    from wrench_estimators.reports.tables import Table

    check_suffix(out, [".mcap"])
    check_outputs([(out, Kind.RECORDING)], settings.input_files, force)
    if duration is not None and not duration > 0:
        raise ParameterError(f"--duration {duration:g}: expected seconds above zero")
    require_ros()
    from wrench_estimators.nodes.clients import live_system as live
    from wrench_estimators.nodes.clients.recorder import Recorder

    settings = settings.without("calibration").without("method")
    with live.command_node("wrench_record", namespace) as (node, executor):
        driver, description = live.find_driver(node, executor, settings, topic)
        robot = settings.load_robot_from_description(description)
        recorder = Recorder(node, driver, robot, settings)
        first: list[Any] = []
        deadline = time.monotonic() + live.TIMEOUT_S
        while not recorder.has_seen_arm:
            if time.monotonic() > deadline or not node.count_publishers(recorder.joint_topic):
                problem = recorder.problem or live.describe_silence(node, recorder.joint_topic)
                raise DataError(f"{recorder.joint_topic}: {problem}")
            first += recorder.take(_BATCH_S / 10)
        signals: list[int] = []
        # As an exception, a signal could come in the middle of a write.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda received, _: signals.append(received))
        make_room(out, Kind.RECORDING)
        with closing(LiveBagWriter(out)) as bag, console.status_line() as show:
            bag.append(first)
            try:
                seconds = _record(recorder, bag, duration or math.inf, signals, show)
            except Exception:
                logger.warning("the recording broke off; what came before is kept in %s", out)
                raise
    counts = {name: count for name, count in recorder.counts.items() if count}
    gaps = [gap.message for gap in recorder.coverage.gaps()]
    rows = [[name, str(count)] for name, count in counts.items()]
    table = Table(
        f"{seconds:.0f} s from the driver {driver.profile.name}:", ["Topic", "Messages"], rows
    )
    lines = ["For a calibration, this is missing:", *(f"- {gap}" for gap in gaps)]
    summary = {"output": str(out), "driver": driver.profile.name, "seconds": seconds}
    console.print_summary(
        as_json,
        summary | {"messages": counts, "missing": gaps},
        table,
        *(lines if gaps else ["The motion is enough for a calibration."]),
        *filter(None, [recorder.problem and f"Problem: {recorder.problem}"]),
        f"Wrote {out}",
    )


def _record(
    recorder: "Recorder",
    bag: "LiveBagWriter",
    duration: float,
    signals: list[int],
    show: Callable[[str], None],
) -> float:
    """Write batches until ``duration`` has passed or a signal comes. Return the seconds taken."""
    start = time.monotonic()
    while not signals and (remaining := start + duration - time.monotonic()) > 0:
        count, batch_start = recorder.counts[recorder.joint_topic], time.monotonic()
        bag.append(recorder.take(min(_BATCH_S, remaining)))
        rate = (recorder.counts[recorder.joint_topic] - count) / (time.monotonic() - batch_start)
        needs = "; ".join(gap.label for gap in recorder.coverage.gaps())
        state = recorder.problem or (f"still needed: {needs}" if needs else "enough to calibrate")
        state = state if rate else f"NOTHING COMES on {recorder.joint_topic}"
        show(f"{time.monotonic() - start:.0f} s, {rate:.0f} Hz, {state}. Ctrl-C ends.")
    return time.monotonic() - start
