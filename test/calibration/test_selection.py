import numpy as np

from wrench_estimators import Recording
from wrench_estimators.calibration.arm.selection import MAX_ROWS, select_chunks

ROWS = 10_000


def chunks(count, moves=lambda number: True):
    for number in range(count):
        time = (number * ROWS + np.arange(ROWS)) / 1000
        q = np.sin(time)[:, None] * moves(number)
        yield Recording(time, q, None, q)


def test_short_inputs_are_kept_whole_and_apart():
    assert [len(run) for run in select_chunks([chunks(3), chunks(17)])] == [3 * ROWS, 17 * ROWS]


def test_of_an_hour_pieces_from_all_over_it_are_kept_in_order():
    (run,) = select_chunks([chunks(360)])
    steps = np.diff(np.r_[-1, run.time, 3600])
    assert len(run) == MAX_ROWS and steps.min() > 0 and steps.max() < 400


def test_the_little_motion_of_a_long_wait_is_all_kept():
    (run,) = select_chunks([chunks(360, moves=lambda number: 100 <= number < 109)])
    assert ((run.time >= 1000) & (run.time < 1090)).sum() == 9 * ROWS
