"""``wrench export-c``: generate C source for one estimator on one arm."""

from pathlib import Path
from typing import Annotated

import typer

from wrench_estimators.cli import options


@options.with_settings(*options.ARM, "method", *options.ESTIMATION)
def export_c(
    settings: "options.Settings",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the two files.")],
    name: Annotated[str, typer.Option(help="The file name and the symbols' prefix.")] = "wrench",
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Export an estimator as plain C, for hard real time.

    The arm's model and its calibration are compiled into the code.
    """
    from wrench_estimators.cli.console import print_summary
    from wrench_estimators.cli.offline import estimation
    from wrench_estimators.export.c_source import generate_c
    from wrench_estimators.files.kinds import Kind
    from wrench_estimators.files.outputs import check_outputs, write_texts

    kinds = {out / f"{name}.{end}": Kind.C_SOURCE for end in "hc"}
    check_outputs(kinds.items(), settings.input_files, force)
    robot, method = settings.load_robot(), settings.general.method
    (estimator,) = estimation.make_estimators(settings.with_values(compile=False), robot, [method])
    files = {out / file: text for file, text in generate_c(estimator, name).items()}
    write_texts(files, kinds)
    summary = {"method": method, "files": list(map(str, files)), "settings": settings.values}
    print_summary(as_json, summary, f"Wrote {' and '.join(map(str, files))}")
