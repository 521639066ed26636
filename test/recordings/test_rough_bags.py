"""Bags as recorders and crashes leave them."""

import re
import shutil

import numpy as np
import pytest

from support import bag_making as made
from support.fixtures import exact_recording
from wrench_estimators import WrenchError, load_robot, read_recording

ROBOT = load_robot("panda")
RUN = exact_recording(ROBOT, seconds=1.0)
STATES = made.joint_states(ROBOT, RUN)


def assert_start_of_the_run(path, least=None):
    found = read_recording(path, ROBOT)
    assert len(found) >= (least or len(RUN))
    np.testing.assert_array_equal(found.torque, RUN.torque[: len(found)])
    np.testing.assert_allclose(found.time - made.EPOCH, RUN.time[: len(found)], atol=1e-6)
    return len(found)


@pytest.mark.parametrize(
    ("storage", "mode"),
    [
        *(("MCAP", mode) for mode in ("FILE", "MESSAGE", "STORAGE")),
        *(("SQLITE3", mode) for mode in ("FILE", "MESSAGE")),
        *(("ros1", mode) for mode in ("BZ2", "LZ4")),
    ],
)
def test_a_compressed_bag_reads_alike_with_and_without_metadata(tmp_path, storage, mode):
    path = made.write_bag(
        tmp_path / ("run.bag" if storage == "ros1" else "run"), STATES, storage, mode
    )
    assert_start_of_the_run(path)
    if path.is_dir():
        (path / "metadata.yaml").unlink()
        assert_start_of_the_run(path)


def test_a_split_bag_is_read_in_the_order_of_its_numbers_and_a_lost_part_is_named(tmp_path, caplog):
    (folder := tmp_path / "run").mkdir()
    for part in range(12):
        piece = made.write_bag(tmp_path / f"run_{part}", STATES[42 * part : 42 * part + 42])
        shutil.move(piece / f"run_{part}.mcap", folder)
    assert_start_of_the_run(folder)
    (folder / "run_5.mcap").unlink()
    assert len(read_recording(folder, ROBOT)) == len(RUN) - 42
    assert "1 of its numbered files are missing" in caplog.text
    shutil.copy(folder / "run_0.mcap", folder / "other_0.mcap")
    with pytest.raises(WrenchError, match="several bags"):
        read_recording(folder, ROBOT)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ros1"])
def test_a_bag_cut_off_by_a_crash_gives_what_is_there_and_says_how_much(tmp_path, caplog, storage):
    path = made.write_bag(tmp_path / ("run.bag" if storage == "ros1" else "run"), STATES, storage)
    file = next(path.glob("run.*")) if path.is_dir() else path
    file.write_bytes(content := file.read_bytes()[: file.stat().st_size * 2 // 3])
    rows = assert_start_of_the_run(path, least=200)
    assert re.search(rf"cut off; using the {rows} whole messages, of 0\.\d s", caplog.text)
    assert file.read_bytes() == content


def test_a_cut_within_an_mcap_message_gives_exactly_those_before_it(tmp_path):
    file = made.write_bag(tmp_path / "run", STATES) / "run.mcap"
    content, last_value = file.read_bytes(), RUN.torque[100, -1].tobytes()
    end_of_message = content.index(last_value) + len(last_value)
    for size, rows in ((end_of_message, 101), (end_of_message - 1, 100)):
        file.write_bytes(content[:size])
        assert assert_start_of_the_run(file, least=rows) == rows


def test_zero_stamps_are_replaced_by_the_times_of_arrival(tmp_path, caplog):
    zero = dict.fromkeys(made.stamp(0), 0)
    assert_start_of_the_run(
        made.write_bag(tmp_path / "run", [(*e[:3], e[3] | zero) for e in STATES])
    )
    assert "the stamps are zero" in caplog.text


def test_an_unreadable_topic_beside_it_does_no_harm_and_a_damaged_message_is_counted(
    tmp_path, caplog
):
    other = (0.1, "/secret", "lbr_fri_idl/msg/LBRState", b"\0\1\0\0no such layout")
    broken = (0.2, "/joint_states", made.JOINT_STATE, b"\0\1\0\0" + bytes(range(200, 250)))
    assert_start_of_the_run(made.write_bag(tmp_path / "run", [*STATES, other, broken]))
    assert "left out 1 messages" in caplog.text
