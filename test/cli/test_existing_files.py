"""Every command that writes, against every kind of file that may be in its way."""

import inspect
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import polars as pl
import pytest
from mcap.reader import make_reader

from support.fixtures import ROOT, exact_recording, exact_sensor, simulated
from support.in_process import wrench
from wrench_estimators import Calibration, ContactModel, Payload, WrenchError, load_robot
from wrench_estimators.cli.live.arm_recording import save_run
from wrench_estimators.cli.main import app
from wrench_estimators.files import outputs
from wrench_estimators.files.kinds import Kind
from wrench_estimators.recordings.bags.recovery import Topic
from wrench_estimators.recordings.bags.writer import LiveBagWriter
from wrench_estimators.recordings.writing import write_recording

STORED = ROOT / "test/stored"
ARM = "--robot ur5e --set compile=false"
QUICK = f"{ARM} --method momentum_observer"


class Writer(NamedTuple):
    """A command line, one file that it writes, and the samples which that may replace unasked."""

    line: str
    path: str
    replaces: str
    option: str = "--out"


def in_formats(line, replaces, suffixes="csv parquet mcap", option="--out"):
    return [Writer(f"{line} {option} x.{s}", f"x.{s}", replaces, option) for s in suffixes.split()]


def with_report(line, path, replaces):
    line = f"{line} --out {path} --report r.html"
    return [Writer(line, path, replaces), Writer(line, "r.html", "report", "--report")]


EXCITE = f"excite {ARM} --duration 20"
WRITERS = [
    *in_formats(f"estimate run.csv {QUICK}", "estimate", "parquet mcap"),
    Writer(f"estimate run.csv other.csv {QUICK} --out all", "all/other.csv", "estimate"),
    *with_report(f"estimate run.csv {QUICK}", "x.csv", "estimate"),
    *in_formats(f"evaluate run.csv {QUICK}", "report", "html", "--report"),
    *in_formats(f"detect run.csv {ARM}", "events", "csv"),
    Writer(f"detect run.csv other.csv {ARM} --out all", "all/other.csv", "events"),
    *with_report(f"calibrate free.csv {ARM}", "x.yaml", "calibration"),
    *in_formats("payload poses.csv", "payload", "yaml"),
    *with_report(f"fit-contact press.csv {ARM}", "x.yaml", "contact"),
    *in_formats(f"simulate free {ARM} --duration 0.1", "simulation"),
    *in_formats(EXCITE, "motion", "csv"),
    Writer(f"{EXCITE} --out x.csv", "x.html", "report"),
    *with_report(EXCITE, "x.parquet", "motion"),
    *in_formats(f"{EXCITE} --out m.csv --send", "", option="--record"),
    *in_formats(f"record {ARM}", "", "mcap"),
    *(Writer(f"export-c {QUICK} --out c", f"c/wrench.{end}", "c") for end in "ch"),
    Writer(f"export-ros2-control {QUICK} --out p", "p/src/wrench.c", "c"),
    Writer(f"export-ros2-control {QUICK} --out p", "p/src/wrench_controller.cpp", "package"),
    Writer(f"export-ros2-control {QUICK} --out p", "p/package.xml", ""),
    Writer(f"export-ros2-control {QUICK} --out p", "p/config/controllers.yaml", ""),
    Writer("demo --out d", "d/free.csv", "simulation"),
    Writer("demo --out d", "d/calibration.yaml", "calibration"),
    Writer("demo --out d", "d/report.html", "report"),
]
WRITE_NOTHING = {"doctor", "send-payload", "up", "view", "replay"}
# These run to their end in test/nodes/commands.
NEED_ROS = ("record", "demo", "--send")
each_writer = pytest.mark.parametrize(
    "writer", WRITERS, ids=lambda w: f"{w.line.split()[0]} {w.option} {w.path}"
)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, arm = tmp_path_factory.mktemp("inputs"), simulated("ur5e")
    for name in ("run.csv", "other.csv"):
        write_recording(folder / name, exact_recording(arm.nominal, seconds=0.1), arm.nominal)
    write_recording(folder / "free.csv", arm.free[:8000:2], arm.nominal)
    write_recording(folder / "poses.csv", exact_sensor(4.0), load_robot(None))
    pressing = f"simulate contact_pressing --robot ur5e --sample-rate 100 --out {folder}/press.csv"
    assert wrench(pressing).status == 0
    return folder


@pytest.fixture(scope="module")
def samples(inputs, tmp_path_factory):
    """Existing files, each named after what it is: the part before the first dash or dot."""
    folder, robot = tmp_path_factory.mktemp("samples"), load_robot("ur5e")
    scratch, run = tmp_path_factory.mktemp("scratch"), inputs / "run.csv"
    lines = [
        f"estimate {run} {ARM} --smooth --probability --out {folder}/estimate-smooth.csv",
        f"estimate {run} {ARM} --smooth --out {folder}/estimate-smooth.mcap",
        f"estimate {run} {ARM} --method contact_ekf --contact table --out {folder}/estimate-2.csv",
        f"estimate {inputs}/poses.csv --set compile=false --out {folder}/estimate-sensor.csv",
        f"detect {run} {ARM} --out {folder}/events.csv",
        f"{EXCITE} --out {folder}/motion.csv --report {folder}/report.html",
        f"simulate impedance_step --duration 0.1 --out {folder}/simulation-impedance.csv",
        f"simulate payload_poses --duration 0.1 --out {folder}/simulation-sensor.csv",
        f"export-ros2-control {QUICK} --out {scratch}",
    ]
    measured = exact_recording(robot, (3, 0, 1, 0, 0, 0), seconds=0.1)
    for suffix in ("csv", "parquet", "mcap"):
        lines.append(f"estimate {run} {QUICK} --out {folder}/estimate.{suffix}")
        lines.append(f"simulate servo_free --duration 0.1 --out {folder}/simulation.{suffix}")
        write_recording(folder / f"arm.{suffix}", replace(measured, reference=None), robot)
    for line in lines:
        assert wrench(line).status == 0, line
    for source, name in [
        (scratch / "src/wrench.c", "c.c"),
        (scratch / "src/wrench.h", "c.h"),
        (scratch / "src/wrench_controller.cpp", "package.cpp"),
        (ROOT / "config/wrench_estimator.yaml", "config.yaml"),
        (ROOT / "urdf/ur5e.urdf", "robot.urdf"),
        *((file, file.name.replace("_", "-")) for file in STORED.glob("*.yaml")),
    ]:
        shutil.copy(source, folder / name)

    # As the first release wrote it.
    page = (folder / "report.html").read_text().splitlines(keepends=True)[:30]
    (folder / "report-unmarked.html").write_text("".join(s for s in page if "generator" not in s))

    # Look-alikes.
    unmarked = pl.read_csv(folder / "simulation.csv").drop("simulated")
    unmarked.write_csv(folder / "arm-unmarked.csv")
    unmarked.write_parquet(folder / "arm-unmarked.parquet")
    write_recording(folder / "arm-sensor.csv", replace(measured, time=measured.time + 0.1), robot)
    estimate = pl.read_csv(folder / "estimate.csv")
    estimate[:, :7].write_csv(folder / "sensor.csv")
    estimate.with_columns(note=pl.lit("mine")).write_csv(folder / "annotated.csv")
    estimate.write_csv(folder / "spreadsheet.csv", separator=";", line_terminator="\r\n")
    for name in ("estimate", "simulation"):
        record_again(folder / f"{name}.mcap", folder / f"live-{name}.mcap")
    for name in ("estimate.mcap", "estimate.parquet"):
        (folder / f"cut-{name}").write_bytes((folder / name).read_bytes()[:-40])
    for name, content in {
        "notes.txt": b"format_version: [mass\n",
        "parts.yaml": b"mass: 2\njoints: 6\nprimitives: []\n",
        "page.html": b"<!doctype html>\n<html><title>Mine</title></html>\n",
        "source.c": b"/* Mine */\n",
        "ros1.bag": b"#ROSBAG V2.0\n",
        "binary.bin": bytes(range(256)),
        "empty.txt": b"",
    }.items():
        (folder / name).write_bytes(content)
    return sorted(folder.iterdir())


def record_again(source, target):
    """Write the same messages as a live recorder would."""
    bag = LiveBagWriter(target)
    with source.open("rb") as file:
        bag.append(
            (Topic(channel.topic, schema.name, schema.data.decode()), raw.log_time, raw.data)
            for schema, channel, raw in make_reader(file).iter_messages()
        )
    bag.close()


@pytest.fixture
def work(inputs, tmp_path, monkeypatch):
    for file in inputs.iterdir():
        os.link(file, tmp_path / file.name)
    monkeypatch.chdir(tmp_path)


class Admitted(Exception):
    """The command has passed its check. Holds the kind that it gave for each path."""


@pytest.fixture
def verdict(work, monkeypatch):
    """A function that runs a command up to its check. It returns the kinds, or the refusal."""
    check = outputs.check_outputs

    def check_and_stop(targets, *arguments):
        check(targets := list(targets), *arguments)
        raise Admitted({str(path): kind for path, kind in targets})

    def run(line):
        try:
            return wrench(line).messages
        except Admitted as admitted:
            return admitted.args[0]

    monkeypatch.setattr(outputs, "check_outputs", check_and_stop)
    return run


def place(path):
    """Make the path free, and its folder."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for file in path.parent.glob(f"{path.name}*"):
        file.unlink()
    return path


def kept_copies(path):
    return [file.read_bytes() for file in sorted(path.parent.glob(f"{path.name}.*.old"))]


def test_no_command_and_no_option_that_names_a_path_is_left_out():
    callbacks = [command.callback for command in app.registered_commands]
    commands = {callback.__name__.replace("_", "-"): callback for callback in callbacks}
    options = {
        (name, f"--{parameter.name}")
        for name, command in commands.items()
        for parameter in inspect.signature(command).parameters.values()
        if "Path" in str(parameter.annotation) and "OptionInfo" in str(parameter.annotation)
    }
    tested = {(writer.line.split()[0], writer.option) for writer in WRITERS}
    assert {pair for pair in options if pair[1] != "--config"} == tested
    assert commands.keys() - {name for name, _ in tested} == WRITE_NOTHING


@each_writer
def test_only_its_own_kind_is_replaced_unasked_and_nothing_else_is_lost(writer, samples, verdict):
    kind = verdict(writer.line)[writer.path]
    for sample in samples:
        what, path = sample.name.replace(".", "-").split("-")[0], place(writer.path)
        os.link(sample, path)
        answer = verdict(writer.line)
        if what in (writer.replaces, "empty"):
            assert isinstance(answer, dict), (sample.name, answer)
        else:
            assert f"{path}: exists" in answer and "--force" in answer, sample.name
            if sample.suffix == path.suffix:
                assert isinstance(verdict(f"{writer.line} --force"), dict), sample.name
        assert path.samefile(sample)

        outputs.write_texts({path: "new"}, {path: kind})
        is_stored = what in ("calibration", "payload", "contact", "package")
        may_go = what in (writer.replaces, "empty") and not is_stored
        assert kept_copies(path) == ([] if may_go else [sample.read_bytes()]), sample.name


@each_writer
def test_a_link_is_judged_by_its_target_and_force_makes_no_file_of_the_rest(
    writer, samples, verdict
):
    own = [sample for sample in samples if sample.name.startswith(f"{writer.replaces}.")]
    for target in (samples[0].with_name("arm.csv"), "nowhere", Path(writer.path).name):
        place(writer.path).symlink_to(target)
        assert "--force" in verdict(writer.line), target
    for target in own:
        place(writer.path).symlink_to(target)
        assert isinstance(verdict(writer.line), dict)
    forced = f"{writer.line} --force"
    os.mkfifo(place(writer.path))
    assert "is a device or a pipe" in verdict(forced)
    place(writer.path).symlink_to(os.devnull)
    assert "is a device or a pipe" in verdict(forced)
    place(writer.path).write_text("/**: {ros__parameters: {max_gap: 0.5}}")
    if not writer.line.startswith("demo"):
        assert "would change the input" in verdict(f"{forced} --config {writer.path}")
    place(writer.path).mkdir()
    answer = verdict(forced)
    if writer.option == "--out" and writer.line.split()[0] in ("estimate", "detect"):
        assert "is a folder" in answer or f"{writer.path}/run.csv" in answer
    else:
        assert "is a folder" in answer


@pytest.mark.parametrize(
    "line",
    sorted({w.line for w in WRITERS if not {*NEED_ROS} & {*w.line.split()}}),
)
def test_a_forced_run_keeps_what_was_there_and_the_same_command_then_runs_again(
    line, work, monkeypatch
):
    paths = [place(writer.path) for writer in WRITERS if writer.line == line]
    for path in paths:
        path.write_text("mine")
    before, checked = {file for file in Path().rglob("*") if file.is_file()}, []
    assert wrench(line).status == 1
    assert {file for file in Path().rglob("*") if file.is_file()} == before

    outcome = wrench(f"{line} --force")
    assert outcome.status == 0, outcome.messages
    for path in paths:
        assert f"is kept as {path}.1.old" in outcome.messages
        assert kept_copies(path) == [b"mine"] != [path.read_bytes()]

    def check_and_stop(targets, *arguments, check=outputs.check_outputs):
        checked.extend(targets)
        check(checked, *arguments)
        raise Admitted

    monkeypatch.setattr(outputs, "check_outputs", check_and_stop)
    with pytest.raises(Admitted):
        wrench(line)
    written = {file for file in Path().rglob("*") if file.is_file() and file.suffix != ".old"}
    assert written - before <= {path for path, _ in checked}


@pytest.mark.parametrize(
    "line",
    [
        f"estimate run.csv {ARM} --out run.csv",
        f"estimate run.csv {ARM} --out link.csv",
        f"estimate link.csv {ARM} --out run.csv",
        f"estimate run.csv other.csv {ARM} --out .",
        f"detect bag {ARM} --out bag/events.csv",
        f"calibrate run.csv {ARM} --out run.csv",
        f"payload run.csv {ARM} --payload tool.yaml --out tool.yaml",
    ],
)
def test_not_even_force_changes_an_input(line, verdict):
    Path("link.csv").symlink_to("run.csv")
    Path("bag").mkdir()
    shutil.copy(STORED / "payload_1.yaml", "tool.yaml")
    assert "would change the input" in verdict(f"{line} --force")


@pytest.mark.parametrize("path", ["/dev/null", "/dev/stdout", "/dev/fd/1"])
def test_a_device_is_refused_even_if_it_leads_to_a_file(path, verdict, capfd):
    assert "is a device or a pipe" in verdict(f"calibrate run.csv {ARM} --out {path} --force")


def test_a_recording_that_could_not_be_saved_is_refused_before_the_arm_moves(verdict):
    line = f"{EXCITE} --out m.csv --send --record"
    assert "run.csv is not a folder" in verdict(f"{line} run.csv/free.mcap")
    assert "there is no folder new" in verdict(f"{line} new/../run.csv")
    assert "two results" in verdict(f"{line} m.csv/free.mcap")
    assert "name too long" in verdict(f"{line} {'x' * 300}.mcap")


def test_a_recording_whose_folder_is_gone_goes_to_the_temporary_one(tmp_path, monkeypatch):
    robot = load_robot("ur5e")
    run = exact_recording(robot, seconds=0.1)
    system = SimpleNamespace(samples=run.time.tolist(), recording=lambda: run, robot=robot)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "disk").symlink_to("unplugged")
    with pytest.raises(WrenchError, match="the recording is in") as error:
        save_run(system, tmp_path / "disk/free.csv", True)
    (rescued,) = tmp_path.glob("wrench_recording_*/free.csv")
    assert str(rescued) in str(error.value)
    assert len(pl.read_csv(rescued)) == len(run)


def test_save_follows_the_same_rule(tmp_path):
    models = [
        Calibration.load(STORED / "calibration_2.yaml"),
        Payload(mass=1.0),
        ContactModel.load("table"),
    ]
    path = tmp_path / "x.yaml"
    models[-1].save(path)
    for count, model in enumerate(models, 1):
        before = path.read_bytes()
        with pytest.raises(WrenchError, match="force=True"):
            model.save(path)
        model.save(path, force=True)
        model.save(path)
        assert kept_copies(path)[count - 1 :] == [before]


def test_no_kept_copy_is_lost_and_the_highest_number_is_the_latest(tmp_path):
    path = tmp_path / "tool [1].yaml"
    for mass in range(1, 13):
        Payload(mass=mass).save(path)
        if mass == 5:
            Path(f"{path}.2.old").unlink()
    kept = {int(file.suffixes[-2][1:]): file.read_text() for file in tmp_path.glob("*.old")}
    assert sorted(kept) == [1, *range(3, 12)]
    assert all(f"mass: {number}.0" in text for number, text in kept.items())


def test_the_target_of_a_link_is_never_written(tmp_path):
    target, link = tmp_path / "first.yaml", tmp_path / "current.yaml"
    Payload(mass=1.0).save(target)
    link.symlink_to(target.name)
    Payload(mass=2.0).save(link)
    assert "mass: 1.0" in target.read_text() and "mass: 2.0" in link.read_text()
    assert (tmp_path / "current.yaml.1.old").samefile(target)


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with outputs.replacing(path := tmp_path / "out.csv", Kind.ESTIMATE) as scratch:
        path.write_text("mine")
        scratch.write_text("new")
    assert (path.read_text(), kept_copies(path)) == ("new", [b"mine"])
