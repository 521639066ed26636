"""What the report of an estimate says and draws, for recordings with gaps, jumps and faults."""

from types import SimpleNamespace

import numpy as np
import pytest

from support.fixtures import exact_recording
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.detection.detector import ContactDetector
from wrench_estimators.evaluation.events import Events
from wrench_estimators.reports.contact_figure import contact_figure
from wrench_estimators.reports.trace import Trace
from wrench_estimators.reports.wrench_page import event_sections, wrench_figure
from wrench_estimators.types import Recording

ROBOT = load_robot("panda")


def report(run, chunk_rows=5000, warnings=()):
    """The sections, and a function that returns the named lines of the first plot as (x, y)."""
    estimator, trace = make_estimator("bayesian", ROBOT), Trace()
    events = Events(ROBOT, ContactDetector(ROBOT), 0.1)
    for start in range(0, len(run), chunk_rows):
        chunk = run[start : start + chunk_rows]
        estimates = estimator.run(chunk, resume=True)
        events.add(estimates, chunk)
        trace.add(estimates, chunk.reference[estimates.rows])
    events.finish()

    def lines():
        plots = wrench_figure({"bayesian": trace}, events).select_traces(row=1)
        return {(line.name, line.mode): np.array([line.x, line.y]) for line in plots}

    return event_sections("run", trace, events, warnings), lines


def spans(x):
    """The first and last x of each unbroken piece of a line or an area."""
    pieces = np.split(x, np.flatnonzero(np.isnan(x)))
    return [[np.nanmin(piece), np.nanmax(piece)] for piece in pieces]


@pytest.mark.parametrize("chunk_rows", [50, 5000])
def test_lines_stop_at_a_gap_and_a_restarted_clock_goes_on_with_its_contact(chunk_rows):
    free, pushed = exact_recording(ROBOT), exact_recording(ROBOT, (0, 0, -30, 0, 0, 0), start=1.0)
    run = Recording.concatenate([free[:400], free[650:], pushed])
    run.time[:] += 1.7e9
    (summary, contacts), lines = report(run, chunk_rows)
    drawn = lines()
    for name in ("bayesian", "bayesian ± 2 sigma", "reference"):
        expected = [[0, 0.8], [1.3, 2], [3, 5]]
        np.testing.assert_allclose(spans(drawn[name, "lines"][0]), expected, atol=0.01)
    (bar,) = (drawn[key] for key in drawn if key[0] in ("contact", "collision"))
    np.testing.assert_allclose(spans(bar[0]), [[4, 5]], atol=0.05)
    assert contacts.table.rows[0][2].startswith("4.0")
    gap, jump = summary.verdict.remarks
    assert "no estimate" in gap
    assert gap.endswith(": 0.80 to 1.30 s.")
    assert "clock jumps back" in jump
    assert jump.endswith(": 2.00 to 3.00 s.")


def test_an_estimate_between_two_gaps_is_a_dot():
    _, lines = report(exact_recording(ROBOT)[np.r_[:300, 500, 700:1000]])
    assert lines()["bayesian", "markers"][0].tolist() == [1.0]


def test_a_sound_recording_is_said_to_be_so_and_has_no_shade():
    run = exact_recording(ROBOT)[np.r_[:500, 499:1000]]  # a repeated stamp loses nothing
    (summary,), lines = report(run)
    assert summary.verdict.grade == "good"
    assert summary.verdict.headline.endswith("No stretch is distrusted, and there are no warnings.")
    assert {name for name, _ in lines()} == {"bayesian", "bayesian ± 2 sigma", "reference"}
    (summary,), _ = report(run, warnings=["the efforts do not fit"])
    assert summary.verdict.grade == "fair"
    assert "these warnings may apply throughout" in summary.verdict.headline


@pytest.mark.parametrize("chunk_rows", [505, 5000])
def test_withheld_samples_and_a_dead_joint_are_given_with_their_times(chunk_rows):
    run = exact_recording(ROBOT, seconds=4.0)
    run.q[500:510] = np.nan
    run.torque[1000:, [1, 3]] = 0.0
    (summary, *_), _ = report(run, chunk_rows)
    assert "The estimate is distrusted" in summary.verdict.headline
    remarks = "\n".join(summary.verdict.remarks)
    assert "too few in a row to restart the filter: 1.00 to 1.02 s" in remarks
    assert "could go unseen: 2." in remarks


def test_the_stiffness_over_time_stops_at_a_gap_and_goes_on_after_a_restarted_clock():
    plane = SimpleNamespace(
        kind="plane", name="table", stiffness=[0, 0, 1e3], point=[0] * 3, rest_position=np.zeros(3)
    )
    forces = dict.fromkeys(("measured_force", "model_force"), np.zeros((1, 3)))
    fit = SimpleNamespace(
        model=SimpleNamespace(primitives=[plane]), poses=np.eye(4)[None], **forces
    )
    time = np.r_[0:101, 200:301, 0:101] / 100
    figure = contact_figure(fit, time, np.ones((len(time), 3)))
    (line,) = figure.select_traces({"name": "momentum observer, windowed"})
    np.testing.assert_allclose(spans(line.x), [[0, 1], [2, 3], [4, 5]])
