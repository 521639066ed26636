import numpy as np
import pytest

from support.fixtures import exact_recording
from wrench_estimators import WrenchError, load_robot, read_chunks, read_recording
from wrench_estimators.recordings.tables import reader as tables
from wrench_estimators.recordings.writing import write_recording

ROBOT = load_robot("panda")
RECORDING = exact_recording(ROBOT, (1, 2, 3, 0, 0, 1), seconds=0.1)


@pytest.fixture
def table(tmp_path):
    write_recording(tmp_path / "run.csv", RECORDING, ROBOT)
    return tmp_path / "run.csv"


def edited(table, change, encoding="utf-8"):
    table.write_bytes(change(table.read_text()).encode(encoding))
    return read_recording(table, ROBOT)


def each_line(change):
    return lambda text: "".join(",".join(change(x.split(","))) + "\n" for x in text.splitlines())


def one_cell(line, column, value):
    def change(text):
        rows = [row.split(",") for row in text.splitlines()]
        rows[line - 1][column] = value
        return "".join(",".join(row) + "\n" for row in rows)

    return change


def assert_whole(recording):
    for name in ("time", "q", "dq", "torque", "reference"):
        np.testing.assert_array_equal(getattr(recording, name), getattr(RECORDING, name))


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8-sig"),
        (str.upper, "utf-8"),
        (lambda text: "Run at 20 °C\n\n" + text.replace("\n", "\r\n") + ",,,\r\n", "utf-8"),
        (lambda text: text.replace(",", ";").replace(".", ","), "utf-8"),
        (lambda text: text.replace(",", "\t"), "utf-8"),
        (lambda text: "# " + text.replace(",", " , "), "utf-8"),
        (each_line(lambda cells: ['"a, note"', *cells[::-1]]), "utf-8"),
    ],
)
def test_the_ways_people_save_a_table_read_alike(table, change, encoding):
    assert_whole(edited(table, change, encoding))


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_table_in_another_encoding_is_refused_until_it_is_saved_as_utf_8(table, encoding):
    with pytest.raises(WrenchError, match=r"is not UTF-8 text.*save it as UTF-8"):
        edited(table, lambda text: "Run at 20 °C\n" + text, encoding)
    table.write_text(table.read_text(encoding), "utf-8")
    assert_whole(read_recording(table, ROBOT))


def scaled(factor, stems, unit="", form=repr):
    def change(text):
        header, *rows = (row.split(",") for row in text.splitlines())
        for k in [k for k, name in enumerate(header) if name.rstrip("1234567") in stems]:
            header[k] += unit
            for row in rows:
                row[k] = form(float(row[k]) * factor)
        return "".join(",".join(row) + "\n" for row in (header, *rows))

    return change


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (scaled(1e9, ["time"], form=lambda ns: str(1_700_000_000 * 10**9 + round(ns))), {}),
        (scaled(1, ["time"], form=lambda s: f"2026-03-01T12:00:{s:09.6f}+01:00"), {}),
        (scaled(1e3, ["time"], " [ms]"), {}),
        (scaled(180 / np.pi, ["q"], " (deg)"), {}),
        (scaled(1e3, ["time"]), {"time_unit": "ms"}),
        (scaled(180 / np.pi, ["q", "dq"]), {"angle_unit": "deg"}),
    ],
)
def test_other_times_and_units_read_alike_or_name_the_option_that_settles_them(
    table, change, options
):
    table.write_text(change(table.read_text()))
    for name, value in options.items():
        with pytest.raises(WrenchError, match=f"--{name.replace('_', '-')} {value}"):
            read_recording(table, ROBOT)
    found = read_recording(table, ROBOT, **options)
    np.testing.assert_allclose(found.time - found.time[0], RECORDING.time, atol=1e-6)
    np.testing.assert_allclose([found.q, found.dq], [RECORDING.q, RECORDING.dq])


def test_chunks_add_up_to_the_whole(table, monkeypatch):
    monkeypatch.setattr(tables, "_CHUNK_CHARACTERS", 3000)
    assert len(list(read_chunks(table, ROBOT))) > 5
    assert_whole(read_recording(table, ROBOT))
    with pytest.raises(WrenchError, match="line 45, column 'q2': 'x' is not a number"):
        edited(table, one_cell(45, 2, "x"))


def test_parquet_holds_the_same(tmp_path):
    write_recording(tmp_path / "run[1].parquet", RECORDING, ROBOT)
    assert_whole(read_recording(tmp_path / "run[1].parquet", ROBOT))


def test_an_empty_cell_or_zero_efforts_are_no_reading(table):
    assert np.isnan(edited(table, one_cell(3, 1, "")).q[1, 0])
    for column in range(15, 22):
        recording = edited(table, one_cell(9, column, "0"))
    assert np.isnan(recording.torque[7]).all()


def test_a_last_line_cut_off_is_left_out(table, caplog):
    assert len(edited(table, lambda text: text[:-200])) == len(RECORDING) - 1
    assert "line 51: cut off" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "", "is empty"),
        (lambda text: text.splitlines()[0], "no samples"),
        (one_cell(1, 3, "q_3"), "no column q3"),
        (one_cell(1, 1, "q0"), "count from 1"),
        (one_cell(1, 10, "speed"), "no column dq3"),
        (lambda text: text.replace("tau", "effort"), "no effort data"),
        (each_line(lambda cells: [*cells, cells[1]]), "'q1' appears twice"),
        (one_cell(7, 4, "1,5"), "line 7: 29 cells"),
        (one_cell(7, 0, "#DIV/0!"), "line 7, column 'time'"),
        (one_cell(7, 4, '"1'), "line 7"),
        (each_line(lambda c: [*c[:4], c[4] if c[0] == "time" else "-115", *c[5:]]), "degrees"),
    ],
)
def test_a_bad_table_names_the_place_and_the_cause(table, change, cause):
    with pytest.raises(WrenchError, match=f"run.csv.*{cause}"):
        edited(table, change)
