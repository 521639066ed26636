"""Tables as other people's programs save them, and the remedies that the refusals name."""

import re
import shlex
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from support.fixtures import ODD_ARM, ROOT, exact_recording, exact_sensor, simulated
from wrench_estimators import WrenchError, load_robot, make_estimator, read_recording
from wrench_estimators.cdr import Header, JointMessage, Stamp
from wrench_estimators.drivers.live import JointStateConverter
from wrench_estimators.evaluation.doctor.examination import examine
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.recordings.tables import reader
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.samples.effort_conversion import DriverParameters

ROBOT = load_robot("panda")
RUN = exact_recording(ROBOT, (10, 0, -5, 0, 0, 0), seconds=1.0)
OURS = ("time", "q{}", "dq{}", "tau{}")


def write(path, run=RUN, names=OURS, joints=range(1, 8), second_line=None):
    header = [names[0], *(name.format(joint) for name in names[1:] for joint in joints)]
    effort = run.torque if run.current is None else run.current
    rows = np.column_stack([run.time, run.q, run.dq, effort])
    if path.suffix == ".parquet":
        pl.DataFrame(rows, schema=header).write_parquet(path)
    else:
        lines = "\n".join(filter(None, [",".join(header), second_line]))
        np.savetxt(path, rows, delimiter=",", header=lines, comments="")
    return path


def assert_is_the_run(found):
    for name in ("time", "q", "dq", "torque"):
        np.testing.assert_allclose(getattr(found, name), getattr(RUN, name), atol=1e-9)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize(
    ("names", "joints"),
    [
        (("t", "pos_{}", "vel_{}", "effort_{}"), range(7)),
        (("Timestamp [s]", "J{} Angle (rad)", "J{} Speed", "J{} Torque"), range(1, 8)),
        (("stamp", "{}/position", "{}/velocity", "{}/effort"), ROBOT.joint_names),
        (("t", "pos[{}]", "vel({})", "eff[{}]"), range(7)),
        (("time", "q{}", "qd{}", "tau{}"), range(7)),
        (("t", "it's pos{}; $x", "vel{}", "trq{}"), range(1, 8)),
    ],
)
def test_the_option_that_a_refusal_suggests_reads_the_table(tmp_path, names, joints, suffix):
    path = write(tmp_path / f"run{suffix}", names=names, joints=joints)
    with pytest.raises(WrenchError, match="--columns") as refusal:
        read_recording(path, ROBOT)
    (columns,) = shlex.split(str(refusal.value).partition("--columns")[2])
    assert_is_the_run(read_recording(path, ROBOT, columns=columns))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("tim=t", "did you mean 'time'"),
        ("time=t_{}", "must be like"),
        ("time=t,q=angle_{}", "no 7 columns named 'angle_{}'"),
        ("time=t,q=pos_{},tau=pos_{}", "two quantities"),
    ],
)
def test_a_wrong_mapping_is_named(tmp_path, columns, message):
    path = write(tmp_path / "run.csv", names=("t", "pos_{}", "vel_{}", "effort_{}"))
    with pytest.raises(WrenchError, match=re.escape(message)):
        read_recording(path, ROBOT, columns=columns)


def test_numbers_that_could_start_at_zero_or_one_are_not_guessed(tmp_path):
    wide = replace(RUN, **{n: np.tile(getattr(RUN, n), 2)[:, :8] for n in ("q", "dq", "torque")})
    path = write(tmp_path / "run.csv", wide, ("t", "pos{}", "vel{}", "eff{}"), range(8))
    with pytest.raises(WrenchError, match="no 7 columns"):
        read_recording(path, ROBOT, columns="time=t,q=pos{}")
    pairs = ("q", "pos"), ("dq", "vel"), ("tau", "eff")
    each = ",".join(f"{ours}{j + 1}={theirs}{j}" for ours, theirs in pairs for j in range(7))
    assert_is_the_run(read_recording(path, ROBOT, columns=f"time=t,{each}"))


def test_a_row_of_units_is_applied(tmp_path):
    scaled = replace(RUN, time=1e3 * RUN.time, q=np.degrees(RUN.q))
    units = ["[ms]", *["deg"] * 7, *["(rad/s)"] * 7, *["Nm"] * 6, "-"]
    path = write(tmp_path / "run.csv", scaled, second_line=",".join(units))
    assert_is_the_run(read_recording(path, ROBOT))
    commented = write(tmp_path / "commented.csv", second_line="# units: s, rad, rad/s, Nm")
    assert_is_the_run(read_recording(commented, ROBOT))
    path.write_text(path.read_text().replace("Nm", "lbf ft", 1))
    with pytest.raises(WrenchError, match="'tau1' is in 'lbf ft'"):
        read_recording(path, ROBOT)


@pytest.mark.parametrize("field", ["q", "dq", "torque"])
def test_an_empty_column_is_named(tmp_path, field):
    values = getattr(RUN, field).copy()
    values[:, 2] = np.nan
    path = write(tmp_path / "run.csv", replace(RUN, **{field: values}))
    path.write_text(path.read_text().replace("nan", ""))
    with pytest.raises(WrenchError, match=f"'{field.replace('torque', 'tau')}3' is empty"):
        read_recording(path, ROBOT)


@pytest.mark.parametrize(("field", "name"), [("time", "t"), ("q", "pos_3")])
def test_a_constant_column_is_named_as_in_the_file(tmp_path, monkeypatch, field, name):
    monkeypatch.setattr(reader, "_CHUNK_CHARACTERS", 20_000)
    values = getattr(RUN, field).copy()
    values.reshape(len(RUN), -1)[:, 2 * (field == "q")] = 0.5
    run, names = replace(RUN, **{field: values}), ("t", "pos_{}", "dq{}", "tau{}")
    with pytest.raises(WrenchError, match=f"'{name}' is constant"):
        read_recording(write(tmp_path / "run.csv", run, names), ROBOT, columns="time=t,q=pos_{}")


def test_a_joint_at_rest_may_have_a_constant_position_and_a_noisy_velocity(tmp_path):
    run = exact_recording(ROBOT, seconds=0.2, sway=0.0)
    run.dq[:] = np.random.default_rng(0).normal(0, 0.02, run.dq.shape)
    assert len(read_recording(write(tmp_path / "run.csv", run), ROBOT)) == len(run)


@pytest.mark.parametrize(("value", "fault"), [(np.nan, "empty"), (0.0, "constant")])
def test_a_dead_channel_of_a_sensor_is_named(tmp_path, caplog, value, fault):
    run, robot = exact_sensor(seconds=0.05), load_robot(None)
    run.sensor_wrench[:, 5] = value
    write_recording(tmp_path / "run.csv", run, robot)
    read_recording(tmp_path / "run.csv", robot)
    assert f"'sensor_tz' is {fault}" in caplog.text


def test_units_and_names_may_be_spelt_out(tmp_path):
    run = replace(RUN, time=1e3 * RUN.time, q=np.degrees(RUN.q), dq=RUN.dq * 30 / np.pi)
    names = "Time (msec)", "Joint Pos {} (degrees)", "dq{} [RPM]", "tau{} [N*m]"
    path = write(tmp_path / "run.csv", run, names)
    assert_is_the_run(read_recording(path, ROBOT, columns="q=joint_pos_{}"))


@pytest.mark.parametrize(
    "spell",
    [
        lambda time: pl.Series([f"14:05:{9 + t:06.3f}" for t in time]),
        lambda time: pl.Series([f"0 days 14:05:{9 + t:06.3f}".replace(".", ",") for t in time]),
        lambda time: pl.Series(((50709 + time) * 1e6).round().astype(int)).cast(pl.Duration("us")),
        lambda time: pl.Series(((50709 + time) * 1e9).round().astype(int)).cast(pl.Time),
    ],
)
def test_a_time_of_day_or_a_duration_is_a_time_and_parquet_is_known_by_any_name(tmp_path, spell):
    table = pl.read_parquet(write(tmp_path / "run.parquet"))
    table.with_columns(time=spell(RUN.time)).write_parquet(tmp_path / "run.pq")
    found = read_recording(tmp_path / "run.pq", ROBOT)
    assert_is_the_run(replace(found, time=found.time - 50709))


def test_wrapped_angles_give_the_wrench_of_unwrapped_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK_CHARACTERS", 20_000)
    run = exact_recording(
        ROBOT, (10, 0, 0, 0, 0, 0), seconds=4, pose=[3.0, *ROBOT.profile.home[1:]]
    )
    run.q[100] = np.nan
    wrapped = replace(run, q=(run.q + np.pi) % (2 * np.pi) - np.pi)
    assert np.nanmax(np.abs(wrapped.q - run.q)) > 6
    found = read_recording(write(tmp_path / "run.csv", wrapped), ROBOT)
    estimator = make_estimator("momentum_observer", ROBOT)
    np.testing.assert_allclose(estimator.run(found).wrench, estimator.run(run).wrench, atol=1e-6)


def test_set_points_are_unwrapped_with_their_joints(tmp_path):
    run = exact_recording(ROBOT, pose=[3.0, *ROBOT.profile.home[1:]])
    q, q_ref = ((angles + np.pi) % (2 * np.pi) - np.pi for angles in (run.q, run.q + 0.01))
    write_recording(tmp_path / "run.csv", replace(run, q=q, q_ref=q_ref), ROBOT)
    found = read_recording(tmp_path / "run.csv", ROBOT)
    np.testing.assert_allclose(found.q_ref - found.q, 0.01)


def test_a_drivers_sign_spares_a_table_of_ours_that_starts_upright(tmp_path):
    robot, time = load_robot("iiwa14"), np.arange(200) / 100
    q = np.outer(time / 2, robot.profile.home)
    run = replace(
        RUN, time=time, q=q, dq=np.gradient(q, time, axis=0), torque=robot.gravity_torque(q)
    )
    found = read_recording(write(tmp_path / "run.csv", run), robot, effort_sign=-1)
    np.testing.assert_allclose(found.torque[1:], run.torque[-len(found) + 1 :], atol=1e-9)


def test_a_vendors_log_is_not_half_renamed(tmp_path):
    names = "timestamp", "actual_q_{}", "actual_qd_{}", "torque_{}"
    with pytest.raises(WrenchError, match="read by its own names"):
        read_recording(
            write(tmp_path / "run.csv", names=names, joints=range(7)),
            ROBOT,
            columns="tau=torque_{}",
        )


def test_denormal_efforts_are_no_efforts_in_a_file_or_live(tmp_path):
    run = replace(RUN, torque=1e-308 * RUN.torque)
    with pytest.raises(WrenchError, match="no effort data"):
        read_recording(write(tmp_path / "run.csv", run), ROBOT)
    live = JointStateConverter(ROBOT, DriverParameters(), "joint_states")

    def sample(row, efforts):
        header = Header(Stamp(1, 2_000_000 * row), "")
        return live.sample(
            JointMessage(header, ROBOT.joint_names, RUN.q[row], RUN.dq[row], efforts)
        )

    assert sample(0, RUN.torque[0])
    with pytest.raises(WrenchError, match="no effort data"):
        sample(1, run.torque[1])


def test_the_sign_that_the_doctor_advises_works_on_a_table_and_spares_one_of_ours(tmp_path):
    run = exact_recording(ROBOT, seconds=1.0)
    negated = write(tmp_path / "negated.csv", replace(run, torque=-run.torque))
    fixes = [finding.fix for finding in examine(read_recording(negated, ROBOT), ROBOT, 0.1)]
    assert "give --effort-sign -1" in fixes
    for path in (negated, write(tmp_path / "ours.csv", run)):
        np.testing.assert_allclose(read_recording(path, ROBOT, effort_sign=-1).torque, run.torque)


def renamed(arm):
    text = (ROOT / f"urdf/{arm}.urdf").read_text()
    assert text.count(f'<robot name="{arm}"') == 1
    return text.replace(f'<robot name="{arm}"', '<robot name="cell"')


@pytest.mark.parametrize("arm", bundled_arms())
def test_a_bundled_arm_is_known_under_any_name_but_not_with_other_masses(arm):
    assert load_robot(renamed(arm)).profile.name == arm
    heavy = re.sub(r'mass value="([^"]+)', lambda m: f'mass value="{9 * float(m[1])}', renamed(arm))
    assert load_robot(heavy).profile.name == load_robot(ODD_ARM).profile.name == "generic"


def test_an_unknown_arm_on_currents_gets_findings_and_its_calibration_takes_no_torques(tmp_path):
    arm = simulated("ur5e")
    unknown = arm.nominal.profile.model_copy(update={"name": "generic", "torque_constants": None})
    nominal, calibrated = (replace(robot, profile=unknown) for robot in (arm.nominal, arm.robot))
    run = arm.free[:3000]
    assert "wrench calibrate" in examine(run, nominal, 0.1)[-1].fix
    assert not [finding for finding in examine(run, calibrated, 0.1) if finding.fix]
    torques = replace(run, torque=arm.robot.measured_torque(run), current=None)
    path = write(tmp_path / "run.csv", torques, joints=range(1, 7))
    with pytest.raises(WrenchError, match="made from currents"):
        read_recording(path, calibrated)
    assert read_recording(path, arm.robot).current is None
