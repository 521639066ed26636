"""Bags as recorders and crashes leave them."""

import re
import shutil

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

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


@pytest.mark.parametrize("storage", ["SQLITE3", "ros1"])
def test_a_bag_cut_off_by_a_crash_gives_what_is_there_and_says_how_much(tmp_path, caplog, storage):
    path = made.write_bag(tmp_path / ("run.bag" if storage == "ros1" else "run"), STATES, storage)
    file = next(path.glob("run.*")) if path.is_dir() else path
    file.write_bytes(content := file.read_bytes()[: file.stat().st_size * 2 // 3])
    rows = assert_start_of_the_run(path, least=200)
    assert re.search(rf"cut off; using the {rows} whole messages, of 0\.\d s", caplog.text)
    assert file.read_bytes() == content


def write_mcap(folder, **options):
    """Return the run as a file that is written with these options, and that file's summary."""
    file = folder / "chunked.mcap"
    with (made.write_bag(folder / "run", STATES) / "run.mcap").open("rb") as source:
        found = list(make_reader(source).iter_messages())
    (schema, channel, _), writer = found[0], Writer(str(file), **options)
    writer.start("ros2")
    kind = writer.register_schema(schema.name, schema.encoding, schema.data)
    topic = writer.register_channel(channel.topic, channel.message_encoding, kind)
    for *_, message in found:
        writer.add_message(topic, message.log_time, message.data, message.publish_time)
    writer.finish()
    with file.open("rb") as written:
        return file, make_reader(written).get_summary()


@pytest.mark.parametrize("compression", list(CompressionType))
def test_a_cut_off_mcap_file_gives_every_whole_chunk_and_says_how_much(
    tmp_path, caplog, compression
):
    file, summary = write_mcap(tmp_path, chunk_size=40_000, compression=compression)
    content, (_, second, third, *_) = file.read_bytes(), summary.chunk_indexes
    arrivals = made.EPOCH * 10**9 + np.round(RUN.time * 1e9).astype(int)
    end = third.chunk_start_offset + third.chunk_length
    for size, last in ((end, third), (end - 1, second), (third.chunk_start_offset + 3, second)):
        file.write_bytes(content[:size])
        rows = int((arrivals <= last.message_end_time).sum())
        caplog.clear()
        assert assert_start_of_the_run(file, least=rows) == rows
        assert re.search(rf"cut off; using the {rows} whole messages, of 0\.\d s", caplog.text)
        assert file.read_bytes() == content[:size]


def test_a_cut_within_an_mcap_message_outside_chunks_gives_exactly_those_before_it(tmp_path):
    file, _ = write_mcap(tmp_path, use_chunking=False)
    content, last_value = file.read_bytes(), RUN.torque[100, -1].tobytes()
    end_of_message = content.index(last_value) + len(last_value)
    for size, rows in ((end_of_message, 101), (end_of_message - 1, 100)):
        file.write_bytes(content[:size])
        assert assert_start_of_the_run(file, least=rows) == rows


def test_a_copy_that_ends_in_its_first_chunk_is_to_be_copied_again(tmp_path):
    original, copy = made.write_bag(tmp_path / "run", STATES) / "run.mcap", tmp_path / "copy.mcap"
    copy.write_bytes(original.read_bytes()[:20_000])
    with pytest.raises(WrenchError, match=r"before the end of its first chunk.*copy it again"):
        read_recording(copy, ROBOT)
    assert_start_of_the_run(shutil.copy(original, copy))


def test_a_whole_bag_without_messages_is_not_called_damaged(tmp_path):
    with pytest.raises(WrenchError, match="has no messages; record again"):
        read_recording(made.write_bag(tmp_path / "run", []), ROBOT)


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
