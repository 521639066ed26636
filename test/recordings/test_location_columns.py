"""The contact's location in a table of estimates."""

import numpy as np
import polars as pl
import pytest

from support.fixtures import ROOT, exact_recording
from wrench_estimators import load_robot, make_estimator, smooth
from wrench_estimators.files.kinds import Kind, kind_of
from wrench_estimators.recordings.writing import estimate_writer

ROBOT = load_robot("panda")
PUSHED = exact_recording(ROBOT, (10, 0, -30, 0, 0, 0), seconds=1.0, start=0.3)
POINT, FORCE = ([f"contact_{kind}{axis}" for axis in "xyz"] for kind in ("", "f"))


def written(path, robot, blocks, with_probability=True):
    with estimate_writer(path, robot, "tool", with_probability) as write:
        for estimates in blocks:
            write(estimates)
    assert kind_of(path) is Kind.ESTIMATE
    return pl.read_csv(path) if path.suffix == ".csv" else pl.read_parquet(path)


@pytest.mark.parametrize(("suffix", "link"), [(".csv", "'=SUM(1,2)"), (".parquet", "=SUM(1,2)")])
def test_the_location_is_written_on_request_and_a_name_stays_text(tmp_path, suffix, link):
    urdf = (ROOT / "urdf/panda.urdf").read_text().replace('"panda_link7"', '"=SUM(1,2)"')
    (tmp_path / "arm.urdf").write_text(urdf)
    robot, path = load_robot(str(tmp_path / "arm.urdf")), tmp_path / f"out{suffix}"
    estimates = make_estimator("bayesian", robot).run(PUSHED)
    # A chunk of a recording may have no accepted row.
    nothing = type(estimates)(estimates.values[:0], estimates._layout, estimates.rows[:0])
    table = written(path, robot, [nothing, estimates])
    assert table["link"][-1] == link
    np.testing.assert_array_equal(table["link_probability"], estimates.link_probability.max(axis=1))
    np.testing.assert_array_equal(table[POINT], estimates.contact_point)
    np.testing.assert_array_equal(table[FORCE], estimates.contact_force)
    assert written(path, robot, [estimates], with_probability=False).columns[-1] == "sigma_tau_ext7"


def test_a_smoothed_table_has_the_location_of_the_forward_run(tmp_path):
    forward = make_estimator("bayesian", ROBOT).run(PUSHED)
    smoothed = smooth(make_estimator("bayesian", ROBOT), PUSHED)
    table = written(tmp_path / "out.csv", ROBOT, [smoothed])
    assert table.columns[-1] == "non_causal"
    np.testing.assert_allclose(smoothed.link_probability, forward.link_probability, atol=1e-9)
    np.testing.assert_allclose(table[POINT], forward.contact_point, atol=1e-6)
    np.testing.assert_allclose(table[FORCE], forward.contact_force, atol=1e-9)


@pytest.mark.parametrize(
    ("columns", "kind"),
    [
        ("contact_probability", Kind.ESTIMATE),
        ("contact_probability,non_causal", Kind.ESTIMATE),
        ("contact_probability,link", Kind.UNKNOWN),
    ],
)
def test_a_table_without_a_location_is_still_ours_and_an_edited_one_is_not(tmp_path, columns, kind):
    (tmp_path / "old.csv").write_text(f"time,fx,fy,fz,tx,ty,tz,tau_ext1,{columns}\n")
    assert kind_of(tmp_path / "old.csv") is kind
