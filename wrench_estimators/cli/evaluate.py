"""``wrench evaluate``: compare the errors of estimators on one recording."""

from typing import Annotated

import typer

from wrench_estimators.cli import options


@options.with_settings(*options.ARM, *options.ESTIMATION, *options.DRIVER, "episode")
def evaluate(
    settings: "options.Settings",
    path: options.Input,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="An estimator; repeat it, or use commas, to compare."),
    ] = None,
    add_pushes: Annotated[
        bool,
        typer.Option("--add-pushes", help="Add known pushes to a recording that has no contact."),
    ] = False,
    topic: options.Topic = None,
    reference_topic: options.ReferenceTopic = None,
    report: options.Report = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Score methods against a recording's reference wrench.

    A recording without a reference is taken to be free of contact, and is scored against zero.
    That rewards reading low, so also use --add-pushes on it.
    """
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.cli.offline import comparison, estimation
    from wrench_estimators.errors import ParameterError
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs
    from wrench_estimators.reports.tables import score_table
    from wrench_estimators.settings.from_recording import with_default_method, with_recorded_load

    estimation.check_report_name(report)
    check_outputs([(report, Kind.REPORT)], [path, *settings.input_files], force)
    settings = settings if method else with_default_method(path, settings)
    names = [name.strip() for name in ",".join(method or [settings.general.method]).split(",")]
    # In a bag, a wrist sensor has other rows than the joints, so each kind needs its own pass.
    passes = {s.reads_sensor: s for s in (settings.with_values(method=name) for name in names)}
    # If any method reads the joints, its settings load the robot, since it needs an arm.
    robot = with_recorded_load(path, passes[min(passes)].load_robot(), settings, topic)
    estimators = estimation.make_estimators(settings, robot, names)
    if add_pushes:
        if reference_topic:
            raise ParameterError("--add-pushes makes its own reference; drop --reference-topic")
        scores, evaluations = comparison.under_pushes(path, robot, settings, estimators, topic)
        title = f"{path} with known pushes added"
    else:
        topics = {"topic": topic, "reference_topic": reference_topic}
        scores, evaluations = comparison.against_reference(path, robot, passes, estimators, topics)
        has_reference = scores[names[0]]["against"] == "reference"
        against = "its reference" if has_reference else "zero (it has no reference)"
        title = f"{path} against {against}"
    table = score_table(title, scores)
    if report:
        estimation.write_wrench_report(
            report, robot, settings, [estimation.InputResult(table, evaluations)]
        )
    summary = {
        "input": str(path),
        "robot": robot.name,
        "added_pushes": add_pushes,
        "settings": settings.values,
        "methods": scores,
    }
    print_summary(as_json, summary, table)
