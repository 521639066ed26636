"""The offline commands, as a user runs them."""

import json
import shutil
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader

from support.fixtures import ROOT, run_wrench
from support.in_process import wrench
from wrench_estimators import load_robot, make_estimator, read_recording, smooth
from wrench_estimators.types import WRENCH_AXES

ARM = ("--robot", "ur5e", "--calibration", "ur5e.yaml")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    for arguments in (
        ("simulate", "free", "--duration", 20, "--out", "free.mcap"),
        ("simulate", "pushed", "--duration", 4, "--out", "pushed.csv"),
        ("calibrate", "free.mcap", "--out", "ur5e.yaml", "--report", "fit.html", "--json"),
    ):
        result = run_wrench(*arguments, "--robot", "ur5e", cwd=folder)
    (folder / "calibrate.json").write_text(result.stdout)
    assert "effort is current in A" in result.stderr
    return folder


@pytest.fixture
def work(made, tmp_path, monkeypatch):
    for name in ("pushed.csv", "ur5e.yaml"):
        shutil.copy(made / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def from_python(method="bayesian", robot_options=None, **parameters):
    robot = load_robot("ur5e", "ur5e.yaml", **robot_options or {})
    return make_estimator(method, robot, **parameters).run(read_recording("pushed.csv", robot))


def test_calibrate_reports_its_held_out_score(made):
    summary = json.loads((made / "calibrate.json").read_text())
    assert (summary["effort"], summary["effort_sign"]) == ("current", 1)
    assert summary["unexcited_joints"] == []
    assert f"{summary['held_out']['force_rms']:.2f} N RMS" in (made / "fit.html").read_text()


def test_estimate_writes_the_same_numbers_in_every_format(work):
    expected = from_python()
    for name in ("out.csv", "out.parquet", "out.mcap"):
        run_wrench("estimate", "pushed.csv", *ARM, "--out", name)
    table = pl.read_csv("out.csv")
    joints = [f"tau_ext{j}" for j in range(1, 7)]
    sigmas = [[f"sigma_{name}" for name in names] for names in (WRENCH_AXES, joints)]
    assert table.columns == ["time", *WRENCH_AXES, *sigmas[0], *joints, *sigmas[1]]
    parts = (
        expected.time,
        expected.wrench,
        expected.sigma,
        expected.tau_ext,
        expected.sigma_tau_ext,
    )
    np.testing.assert_array_equal(table.to_numpy(), np.column_stack(parts))
    assert table["time"].equals(pl.read_csv("pushed.csv")["time"])
    assert pl.read_parquet("out.parquet").equals(table)
    with open("out.mcap", "rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        torques = reader.iter_decoded_messages("/wrench_estimator/external_torque")
        assert [message.effort[2] for *_, message in torques] == table["tau_ext3"].to_list()
    with AnyReader([work / "out.mcap"]) as bag:
        links = [link for link in bag.connections if link.topic == "/wrench_estimator/wrench"]
        messages = [bag.deserialize(raw, link.msgtype) for link, _, raw in bag.messages(links)]
    assert [message.wrench.force.y for message in messages] == table["fy"].to_list()
    assert messages[0].header.frame_id == "tool0"


def test_a_smoothed_estimate_says_everywhere_that_it_is_non_causal(work):
    arguments = ("estimate", "pushed.csv", *ARM, "--smooth", "--out")
    result = run_wrench(*arguments, "out.csv", "--probability", "--report", "out.html")
    assert "non-causal" in result.stdout
    assert "non-causal" in (work / "out.html").read_text()
    robot, table = load_robot("ur5e", "ur5e.yaml"), pl.read_csv("out.csv")
    expected = smooth(make_estimator("bayesian", robot), read_recording("pushed.csv", robot))
    np.testing.assert_array_equal(table[list(WRENCH_AXES)], expected.wrench)
    np.testing.assert_array_equal(table["contact_probability"], expected.contact_probability)
    assert table["non_causal"].to_list() == [1] * len(table)
    assert json.loads(run_wrench(*arguments, "out.mcap", "--json").stdout)["causal"] is False
    with AnyReader([work / "out.mcap"]) as bag:
        assert all(topic.startswith("/wrench_estimator/non_causal/") for topic in bag.topics)


def test_added_pushes_show_the_error_that_the_calibration_predicts(made, work):
    arguments = ("evaluate", made / "free.mcap", *ARM, "--add-pushes", "--json")
    result = run_wrench(*arguments, "--method", "bayesian,momentum_observer")
    ours, observer = json.loads(result.stdout)["methods"].values()
    predicted = json.loads((made / "calibrate.json").read_text())["held_out"]["pushes"]
    assert 0.5 < ours["force_rms"] / predicted["force_rms"] < 1.5
    assert ours["false_force_rms"] < ours["force_rms"] < observer["force_rms"]
    assert ours["gain"] == pytest.approx(1, abs=0.2)
    assert 4 <= ours["smallest_detected_force"] <= 64
    assert "smallest_detected_force" not in observer


def test_motion_that_the_calibration_never_saw_is_warned_of(made, work):
    arguments = ("estimate", made / "free.mcap", *ARM, "--out", "out.csv")
    assert "outside the calibration" not in run_wrench(*arguments).stderr
    table = pl.read_csv("pushed.csv")
    table.with_columns(pl.col("time") / 8, pl.col("^dq.$") * 8).write_csv("fast.csv")
    assert "outside the calibration" in run_wrench("estimate", "fast.csv", *arguments[2:]).stderr


def test_options_win_over_the_config_and_set_over_both(work):
    (work / "c.yaml").write_text(
        "/**:\n  ros__parameters: {robot: ur5e, axes: root, tare: 9, use_sim_time: true}\n"
        "wrench_estimator:\n  ros__parameters: {payload: {mass: 5}, damping: 5e-2}\n"
    )
    options = "--config c.yaml --calibration ur5e.yaml --method momentum_observer --tare 1"
    options += " --payload 1,0,0,0.1 --tcp 0,0,0.2 --gravity -1,0,-9.7 --set tare=0.5"
    run_wrench("estimate", "pushed.csv", *options.split(), "--out", "out.csv")
    arm = {"payload": (1, 0, 0, 0.1), "tcp": (0, 0, 0.2), "gravity": (-1, 0, -9.7)}
    expected = from_python("momentum_observer", arm, axes="root", tare=0.5, damping=0.05)
    table = pl.read_csv("out.csv")
    np.testing.assert_array_equal(table[list(WRENCH_AXES)], expected.wrench)
    assert not [name for name in table.columns if "sigma" in name]


def test_several_inputs_are_independent_and_lost_samples_are_counted(work):
    table = pl.read_csv("pushed.csv").drop(WRENCH_AXES)
    pl.concat([table[:100], table[99:]]).with_columns(
        q1=pl.when(pl.int_range(pl.len()) != 500).then("q1")
    ).write_csv("rough.csv")
    result = run_wrench("estimate", "rough.csv", "pushed.csv", *ARM, "--out", "all", "--json")
    rough = json.loads(result.stdout)["files"][0]
    assert [rough[key] for key in ("accepted", "rejected", "repeated")] == [1999, 1, 1]
    assert "1 samples rejected" in result.stderr
    # The reference columns, which the first lacks, change nothing.
    assert pl.read_csv("all/rough.csv")[:400].equals(pl.read_csv("all/pushed.csv")[:400])


def test_evaluate_compares_methods_in_either_axes(work):
    error = from_python().wrench[:, :3] - pl.read_csv("pushed.csv")["fx", "fy", "fz"].to_numpy()
    for axes in ("tool", "root"):
        options = ("--method", "bayesian,momentum_observer", "--axes", axes, "--json")
        methods = json.loads(run_wrench("evaluate", "pushed.csv", *ARM, *options).stdout)["methods"]
        assert methods["bayesian"]["force_rms"] == pytest.approx(np.sqrt(3 * np.mean(error**2)))
        assert methods["bayesian"]["force_rms"] < methods["momentum_observer"]["force_rms"]
        assert methods["momentum_observer"]["coverage"] is None


def test_detect_lists_the_push_and_keeps_a_links_name_as_text(work):
    urdf = (ROOT / "urdf/ur5e.urdf").read_text().replace('"wrist_3_link"', '"=1+1"')
    (work / "arm.urdf").write_text(urdf)
    (work / "c.yaml").write_text("contact_detector:\n  ros__parameters: {sensitivity: 0.01}\n")
    run_wrench("simulate", "pushed", "--robot", "ur5e", "--duration", 9, "--out", "long.csv")
    command = ("detect", "long.csv", "--robot", "arm.urdf", *ARM[2:], "--out", "events.csv")
    summary = json.loads(run_wrench(*command, "--json").stdout)
    events = pl.read_csv("events.csv")
    assert events.columns == ["start", "end", "kind", "link", "peak_force"]
    assert len(events) == len(summary["contacts"])
    start, end, kind, link, force = events.row(-1)
    assert 7.0 < start < 7.4 < 8.1 < end < 8.6
    assert (kind, link, force) == ("contact", "'=1+1", pytest.approx(43, rel=0.2))
    run_wrench(*command, "--config", "c.yaml")
    assert (work / "events.csv").read_text() == "start,end,kind,link,peak_force\n"


def test_a_files_name_stays_text_in_the_report_and_the_terminal(work):
    name = "<img src=x>[red].csv"
    shutil.copy("pushed.csv", name)
    assert name in run_wrench("evaluate", name, *ARM, "--report", "r.html").stdout
    page = (work / "r.html").read_text()
    assert "<img src=x>" not in page
    assert "&lt;img src=x&gt;[red].csv" in page
    assert "<script src" not in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("estimate pushed.csv --out o.csv", "Give --robot"),
        ("estimate none.csv --robot ur5e --out o.csv", "none.csv: no such file"),
        ("estimate pushed.csv --robot panda --out o.csv", "no column q7"),
        ("estimate pushed.csv --robot ur5e --out o.txt", "must end in .csv"),
        ("estimate pushed.csv --robot ur5e --out ./pushed.csv", "would change the input"),
        ("estimate pushed.csv pushed.csv --robot ur5e --out all", "two results"),
        ("estimate pushed.csv ur5e.yaml --robot ur5e --out all", "no header"),
        ("estimate pushed.csv --robot ur5e --out ur5e.yaml/o.csv", "cannot write"),
        ("estimate pushed.csv --robot ur5 --calibration ur5e.yaml --out o.csv", "made for ur5e"),
        ("evaluate pushed.csv --robot ur5e --method kalman", "choose from: bayesian"),
        ("evaluate pushed.csv --robot ur5e --set rise_tme=1", "did you mean 'rise_time'"),
        ("evaluate pushed.csv --robot ur5e --tcp 0,0,x", "expected X,Y,Z"),
        ("evaluate pushed.csv --robot ur5e --config ur5e.yaml", "ros__parameters"),
        ("calibrate pushed.csv --robot ur5e --out ur5e.yaml", "s of usable samples"),
        ("detect pushed.csv --robot ur5e --out e.csv --sensitivity 0", "sensitivity"),
        ("detect pushed.csv --robot ur5e --out e.csv --method momentum_observer", "use bayesian"),
        ("evaluate pushed.csv --robot ur5e --add-pushes", "its reference shows contact"),
        ("estimate pushed.csv --robot ur5e --out o.mcap --probability", ".csv or .parquet"),
        (
            "estimate pushed.csv --robot ur5e --out o.csv --smooth --method momentum_observer",
            "only",
        ),
        ("simulate dance --out o.csv", "choose from: free, pushed"),
    ],
)
def test_bad_input_names_its_cause_and_changes_no_file(work, arguments, cause):
    def files():
        return {path: path.read_bytes() for path in work.rglob("*") if path.is_file()}

    before = files()
    result = wrench(arguments)
    assert cause in result.messages
    assert (result.status, result.output, files()) == (1, "", before)


@pytest.mark.parametrize(
    ("options", "cause"), [("--robot ur5e", "Missing option"), ("--out o.csv", "Give --robot")]
)
def test_a_refusal_ends_the_process_with_status_1(work, options, cause):
    before = set(work.iterdir())
    result = run_wrench("estimate", "pushed.csv", *options.split(), status=1)
    assert cause in result.stderr
    assert (result.stdout, set(work.iterdir())) == ("", before)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "wrench_estimators", "estimate", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "--payload MASS[,X,Y,Z]|FILE" in result.stdout
    assert "typer" in result.stderr
    assert not [name for name in ("numpy", "polars", "casadi") if name in result.stderr]
