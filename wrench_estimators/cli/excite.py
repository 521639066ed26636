"""``wrench excite``: design an excitation trajectory, and optionally run it on the arm."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options
from wrench_estimators.errors import ParameterError


@options.with_settings(*options.ARM, *options.LIVE_DRIVER)
def excite(
    settings: "options.Settings",
    out: Annotated[Path, typer.Option(help="A .csv or .parquet file of set points.")],
    start: Annotated[
        str,
        typer.Option(metavar="Q1,Q2,..", help="The start in rad; default: home, or the live pose."),
    ] = "",
    duration: Annotated[float, typer.Option(help="The longest duration, in s.")] = 90.0,
    speed: Annotated[float, typer.Option(help="The joint speed limit, in rad/s.")] = 0.8,
    acceleration: Annotated[float, typer.Option(help="The acceleration limit, in rad/s².")] = 2.0,
    reach: Annotated[float, typer.Option(help="Each joint's range from its start, in rad.")] = 1.2,
    floor: Annotated[float, typer.Option(help="The floor's height in the root frame, in m.")] = 0.0,
    seed: Annotated[int, typer.Option(help="Another seed gives another motion.")] = 0,
    send: Annotated[bool, typer.Option("--send", help="Move the arm, after asking.")] = False,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --send: record the run to this file.")
    ] = None,
    topic: options.Topic = None,
    namespace: options.Namespace = "",
    report: options.Report = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Design a calibration motion, and optionally run it.

    An HTML preview is written beside the output. The tool stays within control.workspace_min and
    control.workspace_max, if they are set.
    """
    from contextlib import ExitStack
    from dataclasses import replace
    from functools import partial

    import numpy as np

    from wrench_estimators.calibration.excitation.clearance import Clearance
    from wrench_estimators.calibration.excitation.design import MotionLimits, design_motion
    from wrench_estimators.cli import console
    from wrench_estimators.cli.live.arm_recording import save_run
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.control.safety.limits import JointLimits
    from wrench_estimators.control.safety.trajectory import Trajectory, guarded_motion
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs, replacing
    from wrench_estimators.nodes.bringup.processes import require_ros
    from wrench_estimators.parameters import validate
    from wrench_estimators.recordings import writing
    from wrench_estimators.reports.motion import motion_table, write_preview

    values = {"duration": duration, "speed": speed, "acceleration": acceleration, "reach": reach}
    limits = validate(MotionLimits, {**values, "floor": floor, "seed": seed}, "options")
    report, control = report or out.with_suffix(".html"), settings.groups.control
    if record and not send:
        raise ParameterError("--record needs --send")
    writing.check_suffix(out, writing.TABLE_SUFFIXES)
    writing.check_suffix(record or out)
    estimation.check_report_name(report)
    settings = settings.without("calibration")
    outputs = (out, Kind.MOTION), (report, Kind.REPORT), (record, Kind.RECORDING)
    check_outputs(outputs, settings.input_files, force)
    with ExitStack() as stack:
        if send:
            require_ros()
            from wrench_estimators.nodes.clients.live_system import live_system
            from wrench_estimators.nodes.clients.trajectory import TrajectorySender

            system = stack.enter_context(live_system("wrench_excite", settings, namespace, topic))
            pose, robot = system.next_sample().q, system.robot
            joint_limits = replace(
                JointLimits.of_chain(robot.chain, limits.speed),
                acceleration=limits.acceleration,
                tracking_error=settings.groups.admittance.max_tracking_error,
            )
            sender = TrajectorySender(system, control.command_topic, joint_limits)
        else:
            robot = settings.load_robot()
            pose = np.array(robot.profile.home)
        pose = np.array(options.parse_numbers("start", start, "Q1,Q2,..")) if start else pose
        clearance = Clearance(robot, limits.floor, control.workspace())
        with console.progress_bar("designing") as progress:
            motion = design_motion(robot, pose, limits, clearance, control.joint_margin, progress)
        table = motion_table(motion, robot)
        write_preview(report, motion, robot, table, {**settings.values, **limits.model_dump()})
        with replacing(out, Kind.MOTION) as scratch:
            writing.write_set_points(scratch, *motion)
        if send:
            # Nobody should be asked to agree to a motion that would then be refused.
            guarded_motion(Trajectory(*motion), pose, joint_limits)
            console.confirm(
                f"The arm will move for {motion.time[-1]:.0f} s through {sender.action}. "
                f"Nothing here knows your cell: look at {report}, and keep the emergency stop in "
                "hand."
            )
            on_end = partial(save_run, system, record) if record else None
            with console.progress_bar("moving") as progress:
                sender.play(Trajectory(*motion), progress, on_end)
    summary = {"output": str(out), "preview": str(report), "seconds": motion.time[-1], "sent": send}
    written = ", ".join(str(path) for path in (out, report, record) if path)
    console.print_summary(as_json, summary, table, f"Wrote {written}")
