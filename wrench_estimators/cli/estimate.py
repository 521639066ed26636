"""``wrench estimate``: run one estimator over recordings, and write its results."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options

_NON_CAUSAL = (
    "This estimate is non-causal: it uses later samples, so no live estimate can match it."
)


@options.with_settings(*options.ARM, "method", *options.ESTIMATION, *options.DRIVER)
def estimate(
    settings: "options.Settings",
    inputs: options.Inputs,
    out: Annotated[
        Path,
        typer.Option(
            help="A .csv, .parquet or .mcap file. A data set, or several inputs, need a folder."
        ),
    ],
    smooth: Annotated[
        bool,
        typer.Option("--smooth", help="Use later samples too: less error, no lag, non-causal."),
    ] = False,
    probability: Annotated[
        bool,
        typer.Option("--probability", help="Add the probability and location of contact."),
    ] = False,
    append_to_state: Annotated[
        bool,
        typer.Option("--append-to-state", help="In a data set, extend observation.state too."),
    ] = False,
    jobs: options.Jobs = None,
    topic: options.Topic = None,
    reference_topic: options.ReferenceTopic = None,
    report: options.Report = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Estimate the external wrench in recordings."""
    from contextlib import ExitStack

    from wrench_estimators.cli.console import collected_warnings, print_summary
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.cli.offline.jobs import output_paths, run_jobs
    from wrench_estimators.cli.offline.one_input import Job, estimate_file
    from wrench_estimators.errors import ParameterError
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs, replacing
    from wrench_estimators.recordings.lerobot.dataset import is_dataset
    from wrench_estimators.recordings.writing import SUFFIXES, check_suffix
    from wrench_estimators.reports.tables import score_table
    from wrench_estimators.settings.from_recording import with_default_method

    if any(map(is_dataset, inputs)):
        if len(inputs) > 1 or report or out.suffix.lower() in SUFFIXES:
            raise ParameterError(
                "a data set is estimated alone, into a folder and with no --report",
                "for one episode's plots, use wrench view --episode INDEX",
            )
        _copy_dataset(settings, inputs[0], out, smooth, append_to_state, as_json)
        return
    if append_to_state:
        raise ParameterError("--append-to-state needs a LeRobot data set, with meta/info.json")
    outputs = output_paths(inputs, out)
    check_suffix(outputs[0])
    estimation.check_report_name(report)
    targets = [(output, Kind.ESTIMATE) for output in outputs]
    check_outputs([*targets, (report, Kind.REPORT)], [*inputs, *settings.input_files], force)
    settings = with_default_method(inputs[0], settings)
    with collected_warnings() as common_warnings:
        robot = settings.load_robot()
        (estimator,) = estimation.make_estimators(settings, robot, [settings.general.method])
    axes = estimator.parameters.axes
    if probability and (estimator.name != "bayesian" or outputs[0].suffix.lower() == ".mcap"):
        raise ParameterError("--probability needs the method bayesian, and a .csv or .parquet file")

    # All results appear together, or none does.
    with ExitStack() as pending:
        scratch = [pending.enter_context(replacing(*target)) for target in targets]
        common = settings, topic, reference_topic, bool(report), smooth, probability
        work = [Job(path, output, *common) for path, output in zip(inputs, scratch, strict=True)]
        results = run_jobs(estimate_file, work, jobs)
        files, sections = [], []
        for path, output, result in zip(inputs, outputs, results, strict=True):
            counts, score = result.counts._asdict(), result.evaluation.score.summary()
            files.append({"input": str(path), "output": str(output), **counts})
            row = {**score, **counts} if score["against"] == "reference" else counts
            table = score_table(str(path), {estimator.name: row})
            evaluations = {estimator.name: result.evaluation}
            warnings = list(dict.fromkeys(common_warnings + result.warnings))
            sections.append(estimation.InputResult(table, evaluations, result.events, warnings))
        if report:
            estimation.write_wrench_report(report, robot, settings, sections, _NON_CAUSAL * smooth)
    summary = {
        "robot": robot.name,
        "method": estimator.name,
        "compiled": estimator.compiled,
        "causal": not smooth,
        "frame": robot.wrench_frame(axes),
        "settings": settings.values,
        "files": files,
    }
    lines = [f"{f['output']}: {f['accepted']} rows, frame {summary['frame']}" for f in files]
    print_summary(as_json, summary, *lines, *[_NON_CAUSAL] * smooth)


def _copy_dataset(
    settings: "options.Settings", path: Path, out: Path, smooth: bool, to_state: bool, as_json: bool
) -> None:
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.cli.offline.datasets import WrenchCopy, without_repeated_remarks
    from wrench_estimators.cli.offline.estimation import make_estimators
    from wrench_estimators.files.outputs import check_new_folder

    check_new_folder(out, path)
    robot = settings.load_robot()
    with without_repeated_remarks():
        copy = WrenchCopy(path, settings, robot, smooth, to_state)
        make_estimators(settings, robot, [settings.general.method])  # for its warnings
        copy.write(out)
    summary = {
        "output": str(out),
        "causal": not smooth,
        "features": list(copy.features),
        "estimated_frames": copy.estimated_frames,
        "failed_episodes": copy.failed_episodes,
        "settings": settings.values,
    }
    lines = [f"{out}: {copy.estimated_frames} frames with {', '.join(copy.features)}"]
    if copy.failed_episodes:
        lines.append(f"Episodes with no estimate: {', '.join(map(str, copy.failed_episodes))}")
    print_summary(as_json, summary, *lines, *[_NON_CAUSAL] * smooth)
