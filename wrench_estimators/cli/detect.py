"""``wrench detect``: run the contact detector over recordings."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options


@options.with_settings(
    *options.ARM, "method", "calibration", "contact", "tare", "sensitivity", *options.DRIVER
)
def detect(
    settings: "options.Settings",
    inputs: options.Inputs,
    out: Annotated[
        Path, typer.Option(help="A .csv file of contacts; for several inputs, a folder.")
    ],
    jobs: options.Jobs = None,
    topic: options.Topic = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """List the contacts and collisions in recordings."""
    from contextlib import ExitStack

    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.cli.offline.jobs import output_paths, run_jobs
    from wrench_estimators.cli.offline.one_input import Job, detect_in_file
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs, replacing
    from wrench_estimators.recordings.writing import check_suffix
    from wrench_estimators.settings.from_recording import with_default_method

    outputs = output_paths(inputs, out)
    check_suffix(outputs[0], [".csv"])
    tables = [(output, Kind.EVENTS) for output in outputs]
    check_outputs(tables, [*inputs, *settings.input_files], force)
    settings = with_default_method(inputs[0], settings)
    # Warn and fail once here, rather than in each job.
    estimation.make_estimators(settings, settings.load_robot(), [settings.general.method])
    with ExitStack() as pending:
        scratch = [pending.enter_context(replacing(*table)) for table in tables]
        work = [Job(*paths, settings, topic) for paths in zip(inputs, scratch, strict=True)]
        results = run_jobs(detect_in_file, work, jobs)
    files, lines = [], []
    for path, output, contacts in zip(inputs, outputs, results, strict=True):
        files.append({"input": str(path), "output": str(output), "contacts": contacts})
        collisions = sum(contact["kind"] == "collision" for contact in contacts)
        lines.append(f"{output}: {len(contacts)} touches, {collisions} of them collisions")
    summary = {"settings": settings.values, "files": files, **(files[0] if len(files) == 1 else {})}
    print_summary(as_json, summary, *lines)
