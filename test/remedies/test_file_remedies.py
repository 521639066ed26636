"""What the refusals of tables, bags and YAML files advise gives the right recording."""

import gzip
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from support.bag_making import joint_states, write_bag
from support.fixtures import ROOT, exact_recording
from support.remedies import cure, printed_options, swap
from wrench_estimators import load_robot, make_estimator

ROBOT = load_robot("ur5e")
RUN = exact_recording(ROBOT, (10, 0, -20, 0, 0, 0), seconds=0.3)
ESTIMATE = "estimate --robot ur5e --method momentum_observer --set compile=false --out out.csv"
FILE = Path("run.csv")
TABLE = pl.DataFrame(
    np.column_stack([RUN.time, RUN.q, RUN.dq, RUN.torque]),
    schema=["time", *(f"{stem}{j}" for stem in ("q", "dq", "tau") for j in range(1, 7))],
)
TEXT = TABLE.write_csv()


@pytest.fixture(scope="module")
def check_force():
    """Checks that the output ends with the force of the faultless recording."""
    force = make_estimator("momentum_observer", ROBOT, compile=False).run(RUN).wrench[-1, :3]

    def check():
        assert pl.read_csv("out.csv")["fx", "fy", "fz"].row(-1) == pytest.approx(force, abs=0.5)

    return check


def save(content):
    if isinstance(content, pl.DataFrame):
        content = content.write_csv()
    FILE.write_bytes(content if isinstance(content, bytes) else content.encode())


def edit(change):
    """The remedy that changes the table's cells."""
    return lambda *_: save(change(pl.read_csv(FILE)))


def edit_text(pattern, replacement):
    return lambda *_: save(re.sub(pattern, replacement, FILE.read_text()))


def remove_named_line(_, message):
    lines = FILE.read_text().splitlines(keepends=True)
    del lines[int(re.search(r"line (\d+)", message)[1]) - 1]
    save("".join(lines))


def with_cell(text):
    return TABLE.cast(pl.String).with_columns(TABLE["tau2"].cast(pl.String).scatter(5, text))


def scaled(pattern, factor):
    return TABLE.with_columns(pl.col(f"^{pattern}$") * factor)


def renamed(**stems):
    return TABLE.rename(lambda name: re.sub(r"^\D+", lambda m: stems.get(m[0], m[0]), name))


def exported(*topics):
    """The run as PlotJuggler exports it."""
    columns = {"__time": RUN.time}
    for field, values in (("position", RUN.q), ("velocity", RUN.dq), ("effort", RUN.torque)):
        for joint, column in zip(ROBOT.joint_names, values.T, strict=True):
            columns |= {f"{topic}/{joint}/{field}": column for topic in topics}
    return pl.DataFrame(columns)


def ur_log():
    stems = {"actual_q": RUN.q, "actual_qd": RUN.dq, "actual_TCP_force": RUN.reference}
    stems["actual_current"] = RUN.torque / ROBOT.torque_constants
    columns = {f"{stem}_{j}": values[:, j] for stem, values in stems.items() for j in range(6)}
    return pl.DataFrame({"timestamp": RUN.time, **columns})


IN_AMPERES = [pl.col(f"tau{j + 1}") / size for j, size in enumerate(ROBOT.torque_constants)]
# The table, the message, and the remedy.
TABLES = {
    "degrees": (scaled(r"d?q\d", 180 / np.pi), "give --angle-unit deg", printed_options),
    "milliseconds": (scaled("time", 1e3), r"(--time-unit ms)", r"\1"),
    "milliseconds_alone": (
        scaled("time", 1e3).select(pl.exclude(r"^dq\d$")),
        "(--time-unit)",
        r"\1 ms",
    ),
    "own_names": (renamed(time="t", q="pos_", tau="trq_"), "give --columns.*", printed_options),
    "a_drivers_amperes": (
        renamed(q="pos_", tau="eff_").with_columns(
            TABLE.select(IN_AMPERES).rename(lambda name: name.replace("tau", "eff_"))
        ),
        "give --columns.*",
        printed_options,
    ),
    "own_efforts": (renamed(tau="load"), "Other names need (--columns)", r"\1 tau=load{}"),
    "no_efforts": (TABLE[:, :-6], "add tau1..tau6", edit(lambda rest: rest.hstack(TABLE[:, -6:]))),
    "empty_velocity": (
        TABLE.with_columns(dq3=None),
        "'dq3' is empty throughout; remove all velocity columns",
        edit(lambda table: table.select(pl.exclude(r"^dq\d$"))),
    ),
    "twice": (
        TABLE.with_columns(Q2="q2"),
        "'q2' appears twice; remove one",
        edit(lambda table: table.drop("Q2")),
    ),
    "foreign_unit": (
        scaled("q1", 1 / (2 * np.pi)).rename({"q1": "q1 [rev]"}),
        "convert it to one of rad, m, deg",
        edit(lambda table: table.rename({"q1 [rev]": "q1 [deg]"}).with_columns(pl.nth(1) * 360)),
    ),
    "text_in_a_cell": (with_cell("oops"), "mend it or empty the cell", edit_text("oops", "")),
    "two_decimal_marks": (with_cell("-40,5"), "decimal mark.*use one", edit_text("40,5", "40.5")),
    "thousands_marks": (
        TABLE.with_columns(time=pl.Series([f"1 00{t:.3f}" for t in RUN.time])),
        "save the table without them",
        edit_text(" ", ""),
    ),
    "lost_cell": (TEXT.replace("\n0.01,", "\n"), r"line \d+.*remove the line", remove_named_line),
    "compressed": (
        gzip.compress(TEXT.encode()),
        "unpack it",
        lambda *_: save(gzip.decompress(FILE.read_bytes())),
    ),
    "two_topics": (exported("/a", "/b"), r"(--topic) from: (\S+),", r"\1 \2"),
}  # fmt: skip
# The same, with the options that cause the message.
WRONG_OPTIONS = {
    "wrong_mapping": (
        renamed(q="pos"), "--columns q=angle{}", r"correct --columns by the header.*'(pos)1'",
        r"--columns q=\1{}",
    ),
    "mapped_vendor_log": (
        ur_log(), "--columns time=timestamp", r"give it all the columns",
        "--columns time=timestamp,q=actual_q_{},dq=actual_qd_{},current=actual_current_{}",
    ),
    "mapped_export": (
        exported("/a"), "--columns q2=/a/elbow_joint/position", "leave out --columns",
        lambda line, _: line.partition("--columns")[0],
    ),
    "export_of_another_arm": (exported("/a"), "--robot panda", "check (--robot)", r"\1 ur5e"),
}  # fmt: skip


@pytest.mark.parametrize("name", TABLES)
def test_a_tables_remedy(name, check_force):
    content, pattern, remedy = TABLES[name]
    save(content)
    cure(f"{ESTIMATE} {FILE}", pattern, remedy)
    check_force()


@pytest.mark.parametrize("name", WRONG_OPTIONS)
def test_a_wrong_options_remedy(name, check_force):
    content, options, pattern, remedy = WRONG_OPTIONS[name]
    save(content)
    cure(f"{ESTIMATE} {FILE} {options}", pattern, remedy)
    check_force()


def test_velocities_in_degrees_can_be_declared_in_the_header(check_force):
    save(scaled(r"dq\d", 180 / np.pi))
    cure(f"{ESTIMATE} {FILE}", "units in the header", edit_text(r"(dq\d)", r"\1 [deg/s]"))
    check_force()


def test_a_table_of_more_joints_needs_another_robot():
    save(TABLE.with_columns(q7="q6", dq7="dq6", tau7="tau6"))
    cure(f"{ESTIMATE} {FILE}", "count from 1 to 6; check (--robot)", r"\1 iiwa14")


def test_a_ur_log_needs_a_ur(check_force):
    save(ur_log())
    Path("arm.urdf").write_text((ROOT / "urdf/ur5e.urdf").read_text().replace('"base"', '"foot"'))
    line = f"{ESTIMATE} {FILE} --robot arm.urdf --report r.html"
    cure(line, "no link 'base'; check (--robot)", r"\1 ur5e")
    check_force()


def test_an_archive_is_unpacked(check_force):
    with zipfile.ZipFile("run.zip", "w") as archive:
        archive.writestr("run.csv", TEXT)

    def unpack(line, _):
        shutil.unpack_archive("run.zip")
        return line.replace("run.zip", "run.csv")

    cure(f"{ESTIMATE} run.zip", "save the table as CSV", unpack)
    check_force()


def test_one_of_a_bags_topics_is_chosen(check_force):
    write_bag(Path("bag"), joint_states(ROBOT, RUN, "/a") + joint_states(ROBOT, RUN, "/b"))
    cure(f"{ESTIMATE} bag", r"(--topic) from: (\S+),", r"\1 \2")
    check_force()


def test_one_of_a_folders_bags_is_named(check_force):
    for name in "ab":
        write_bag(Path(name), joint_states(ROBOT, RUN))
    shutil.move("b/b.mcap", "a")
    cure(f"{ESTIMATE} a", r"several bags \(a.mcap, b.mcap\); name one", swap(" a", " a/b.mcap"))
    check_force()


@pytest.mark.parametrize("prefixes", [["axis"], ["left_", "right_"]])
def test_a_bags_joints_are_listed(prefixes, check_force):
    suffixes = ROBOT.joint_names if len(prefixes) > 1 else "123456"
    names = [prefix + suffix for prefix in prefixes for suffix in suffixes]
    fields = {name: np.tile(getattr(RUN, name), len(prefixes)) for name in ("q", "dq", "torque")}
    entries = joint_states(ROBOT, replace(RUN, **fields))
    write_bag(Path("bag"), [(*entry[:3], entry[3] | {"name": names}) for entry in entries])
    cure(f"{ESTIMATE} bag", "base first, in (joint_names)", rf"--set \1={','.join(names[:6])}")
    check_force()


PAYLOAD = "format_version: 1\nmass: 0.0\nsigma:\n  mass: 0.1\n  center_of_mass: [1, 1, 1]\n"


@pytest.mark.parametrize(
    ("text", "pattern", "old", "new"),
    [
        (PAYLOAD.replace("  ", "\t"), "indent with spaces", "\t", "  "),
        (f"```\n{PAYLOAD}```\n", "remove the lines of backticks", "```\n", ""),
        (PAYLOAD.replace(": ", ":\xa0", 1), "replace its no-break spaces", "\xa0", " "),
        (PAYLOAD.replace("1", "'1'", 1), "such as 2, without quotes", "'", ""),
        (PAYLOAD.partition("\n")[2], "lacks 'format_version: 2'", "^", "format_version: 2\n"),
    ],
)
def test_a_yaml_files_remedy(text, pattern, old, new):
    save(TEXT)
    (file := Path("tool.yaml")).write_text(text, "utf-8")

    def mend(*_):
        file.write_text(re.sub(old, new, text), "utf-8")

    cure(f"{ESTIMATE} {FILE} --payload {file}", pattern, mend)


def test_a_yaml_file_is_saved_as_utf_8():
    save(TEXT)
    (file := Path("tool.yaml")).write_text(f"{PAYLOAD}# 工具、\n", "shift_jis")

    def mend(*_):
        file.write_text(file.read_text("shift_jis"), "utf-8")

    cure(f"{ESTIMATE} {FILE} --payload {file}", "save it as UTF-8", mend)
