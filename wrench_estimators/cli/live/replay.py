"""``wrench replay``: publish a recording as live joint states."""

import logging
import math
from contextlib import suppress
from itertools import chain
from typing import Annotated

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import ParameterError

# The time that the last messages get to leave before the node is destroyed.
_DRAIN_S = 0.3

logger = logging.getLogger(__name__)


@options.with_settings(*options.ARM, "method", "calibration", *options.DRIVER)
def replay(
    settings: "options.Settings",
    path: options.Input,
    rate: Annotated[float, typer.Option(help="The playback speed; 2 is twice as fast.")] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again until Ctrl-C.")] = False,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for a subscriber.")] = 10.0,
    topic: options.Topic = None,
    namespace: options.Namespace = "",
    as_json: options.Json = False,
) -> None:
    """Publish a recording on joint_states, like a driver."""
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.cli.offline.estimation import read_input
    from wrench_estimators.nodes.bringup.processes import require_ros
    from wrench_estimators.parameters import check_ros_name
    from wrench_estimators.settings.from_recording import with_default_method

    require_ros()
    from wrench_estimators.nodes.clients.replay import Replay
    from wrench_estimators.nodes.runtime.spinning import plain_node

    if not 0 < rate < math.inf:
        raise ParameterError(f"--rate {rate}: expected a speed above zero")
    namespace = check_ros_name("namespace", namespace.strip("/"))
    settings = with_default_method(path, settings)
    robot = settings.load_robot()
    chunks = read_input(path, robot, settings, topic=topic)
    first = next(chunks)
    with plain_node("wrench_replay", namespace) as (node, executor):
        player = Replay(node, executor, robot, "joint_states")
        player.prepare(first)
        if not player.wait_for_subscriber(wait):
            logger.warning("nothing subscribes to joint_states yet; publishing all the same")
        with suppress(KeyboardInterrupt):
            player.play(chain([first], chunks), rate)
            while loop:
                player.play(read_input(path, robot, settings, topic=topic), rate)
            player.wait(_DRAIN_S)
    print_summary(as_json, {"published": player.published}, f"Published {player.published} samples")
