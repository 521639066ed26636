"""Whatever bytes come, a reader gives numbers or one of our errors. FUZZ_RUNS sets how many."""

import os
import random
from contextlib import suppress
from unittest.mock import Mock

import numpy as np
import pytest

from support import bag_making as made
from support.fixtures import ROOT, exact_recording
from wrench_estimators import Calibration, WrenchError, load_robot, read_recording
from wrench_estimators.cdr import CdrReader, MessageLayout, decode_batch
from wrench_estimators.recordings.writing import write_recording
from wrench_estimators.settings.config_files import read_config
from wrench_estimators.settings.settings import Settings

RUNS = int(os.environ.get("FUZZ_RUNS", 150))
ROBOT = load_robot("panda")
RUN = exact_recording(ROBOT, seconds=0.02)
TOKENS = (
    *(bytes([code]) for code in b'\0\r\n\t ,;"#[]{}:-e.&*!\xff'),
    *(b"nan", b"inf", b"1e999", b"9" * 40, b"\xff\xff\xff\x7f", b"\xff" * 8, b"\xef\xbb\xbf"),
    *(
        b"2024-13-01T00:00:00",
        b"2024-01-01 00:00:00.5Z",
        b" [deg]",
        "\N{ARABIC-INDIC DIGIT ONE}".encode(),
    ),
)


def mutants(content, runs=RUNS):
    for seed in range(runs):
        chance, data = random.Random(seed), bytearray(content)
        for _ in range(chance.choice([1, 1, 2, 5])):
            # Headers lie at both ends.
            at = int(len(data) * chance.betavariate(0.4, 0.7))
            token = chance.choice([chance.choice(TOKENS), chance.randbytes(1), data[at // 2 : at]])
            replaced = chance.choice([len(token), len(token), 0, 7, 20 * len(token), len(data)])
            data[at : at + replaced] = token
        yield bytes(data)


def refusals(path, read):
    count = 0
    for content in mutants(path.read_bytes()):
        path.write_bytes(content)
        try:
            read(path)
        except WrenchError:
            count += 1
    return count


@pytest.mark.parametrize("name", ["run.csv", "run.parquet"])
def test_tables(tmp_path, name):
    write_recording(tmp_path / name, RUN, ROBOT)
    assert 0 < refusals(tmp_path / name, lambda path: read_recording(path, ROBOT)) < RUNS


def bag_file(folder, entries, storage, compression=None):
    name = "run.bag" if storage == "ros1" else "run"
    path = made.write_bag(folder / name, entries, storage, compression)
    return next(path.glob("run.*")) if path.is_dir() else path


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", None), ("MCAP", "STORAGE"), ("SQLITE3", None), ("ros1", None), ("ros1", "LZ4")],
)
def test_bags(tmp_path, storage, compression):
    file = bag_file(tmp_path, made.joint_states(ROBOT, RUN), storage, compression)
    assert 0 < refusals(file, lambda path: read_recording(path, ROBOT)) < RUNS


def test_a_bag_whose_messages_are_decoded_by_its_own_definitions(tmp_path):
    robot, entries = load_robot("iiwa14"), []
    run = exact_recording(robot, seconds=0.02)
    for time, q, torque in zip(run.time, run.q, run.torque, strict=True):
        fields = {"measured_joint_position": q, "measured_torque": -torque, "drive_state": 2}
        entries.append((time, "/lbr/state", "lbr_fri_idl/msg/LBRState", fields))
    file = bag_file(tmp_path, entries, "MCAP")
    content = file.read_bytes()
    file.write_bytes(content.replace(b"drive_state", b"drive_phase"))
    with pytest.raises(WrenchError, match="LBRState has no field 'drive_state'"):
        read_recording(file, robot)
    file.write_bytes(content)
    assert 0 < refusals(file, lambda path: read_recording(path, robot)) < RUNS


@pytest.mark.parametrize("bug", [AttributeError, IndexError, ValueError])
@pytest.mark.parametrize(
    ("function", "is_cut_off"),
    [
        ("joint_states.decode_batch", False),
        ("storage._read_indexed", False),
        ("recovery.Topic", True),
    ],
)
@pytest.mark.parametrize("storage", ["MCAP", "ros1"])
def test_a_bug_of_ours_is_not_taken_for_damage(
    tmp_path, monkeypatch, storage, function, is_cut_off, bug
):
    file = bag_file(tmp_path, made.joint_states(ROBOT, RUN), storage)
    if is_cut_off:
        file.write_bytes(file.read_bytes()[:-100])
    monkeypatch.setattr(f"wrench_estimators.recordings.bags.{function}", Mock(side_effect=bug))
    with pytest.raises(bug):
        refusals(file, lambda path: read_recording(path, ROBOT))


@pytest.mark.parametrize(
    ("file", "read"),
    [
        ("test/stored/calibration_1.yaml", Calibration.load),
        ("test/stored/payload_1_sensor.yaml", lambda path: load_robot("panda", payload=path)),
        ("config/wrench_estimator.yaml", lambda path: Settings.check(read_config(path), "")),
        ("test/model/odd_arm.urdf", load_robot),
    ],
)
def test_stored_files(tmp_path, file, read):
    (path := tmp_path / (ROOT / file).name).write_bytes((ROOT / file).read_bytes())
    assert 0 < refusals(path, read) < RUNS


@pytest.mark.parametrize("ros1", [False, True])
def test_a_message_is_read_as_rosbags_reads_it_singly_and_in_bulk(ros1):
    store, kind = made.store(ros1), made.JOINT_STATE
    whole = made.message(kind, made.stamp(1.5) | made.joints(ROBOT, RUN, 0), ros1)
    raw = bytes((store.serialize_ros1 if ros1 else store.serialize_cdr)(whole, kind))
    messages, reader, single, compared = [raw, *mutants(raw, 10 * RUNS)], CdrReader(ros1), {}, 0
    for index, content in enumerate(messages):
        with suppress(WrenchError):
            single[index] = reader.joints(content).effort
        try:
            theirs = (store.deserialize_ros1 if ros1 else store.deserialize_cdr)(content, kind)
        except Exception:
            continue
        if index in single:
            np.testing.assert_array_equal(single[index], theirs.effort)
            compared += 1
    together = {
        row: effort
        for rows, layout, columns in decode_batch(messages, "joints", ros1)
        if isinstance(layout, MessageLayout)
        for row, effort in zip(rows.tolist(), columns[-1], strict=True)
    }
    np.testing.assert_equal(together, single)
    assert RUNS < compared <= len(single) < len(messages)
