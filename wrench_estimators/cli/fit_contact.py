"""``wrench fit-contact``: identify contact primitives, and write them to a file."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options


@options.with_settings(*options.ARM, "calibration", "contact", *options.DRIVER)
def fit_contact(
    settings: "options.Settings",
    inputs: options.Inputs,
    out: Annotated[Path, typer.Option(metavar="CONTACT.yaml", help="The file to write.")],
    use_reference: Annotated[
        bool, typer.Option("--use-reference", help="Read the recorded wrench, not the efforts.")
    ] = False,
    track: Annotated[
        str, typer.Option(metavar="NAME,..", help="Track online: stiffness, rest_position.")
    ] = "",
    fit_name: Annotated[
        str,
        typer.Option(
            "--fit",
            metavar="auto|regression|em",
            help="auto: em without efforts, or with noisy positions.",
        ),
    ] = "auto",
    topic: options.Topic = None,
    reference_topic: options.ReferenceTopic = None,
    report: options.Report = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Fit a contact model to recordings of pressing.

    By default the model is one plane. With --contact, that file's primitives are fitted.
    """
    from wrench_estimators.calibration.contact.identification import choose_fit, identify_contact
    from wrench_estimators.cli.console import print_summary, progress_bar
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs
    from wrench_estimators.model.contact.primitives import as_contact
    from wrench_estimators.reports.contact import contact_table, observable_values
    from wrench_estimators.settings.from_recording import with_recorded_load

    estimation.check_report_name(report)
    # A shared config file names the contact that is about to be fitted.
    if settings.config_file and Path(settings.values.get("contact", "")).resolve() == out.resolve():
        settings = settings.without("contact")
    outputs = (out, Kind.CONTACT), (report, Kind.REPORT)
    check_outputs(outputs, [*inputs, *settings.input_files], force)
    robot, contact = settings.load_robot(), settings.values.get("contact")
    robot = with_recorded_load(inputs[0], robot, settings, topic)
    start = as_contact(contact) if contact else None
    topics = {"topic": topic} | ({"reference_topic": reference_topic} if use_reference else {})
    recordings = [estimation.read_whole_input(path, robot, settings, **topics) for path in inputs]
    fit_name = choose_fit(recordings, use_reference, fit_name)
    has_efforts = all("effort" in recording.present for recording in recordings)
    source = "reference" if use_reference else "efforts" if has_efforts else "commands"
    with progress_bar("fitting") as progress:
        fit = identify_contact(
            recordings, robot, start, use_reference, settings.max_gap, fit_name, progress
        )
    if track:
        fit = fit._replace(model=fit.model.tracking(*(name.strip() for name in track.split(","))))
    table = contact_table(fit)
    by = "expectation-maximisation" if fit_name == "em" else fit_name
    note = f"Fitted to the {source}, by {by}."
    if report:
        from wrench_estimators.calibration.contact.windowed_stiffness import windowed_stiffness
        from wrench_estimators.reports.contact_figure import contact_figure
        from wrench_estimators.reports.pages import Section, write_page

        figure = contact_figure(fit, *windowed_stiffness(recordings[0], robot))
        write_page(
            report, f"What {robot.name} touches", note, [Section(table, [figure])], settings.values
        )
    fit.model.save(out, force=force)
    summary = {
        "output": str(out),
        "source": source,
        "fit": fit_name,
        "primitives": [observable_values(primitive) for primitive in fit.model.primitives],
        "settings": settings.values,
    }
    print_summary(as_json, summary, table, note, f"Wrote {out}")
