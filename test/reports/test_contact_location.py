"""When a contact's location is drawn."""

import numpy as np
import pytest

from support.fixtures import exact_recording
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.reports.contact_location import location_to_show

ROBOT = load_robot("panda")


def shown(wrench, method="bayesian"):
    run = exact_recording(ROBOT, wrench, seconds=1.0, start=0.3)
    return location_to_show(make_estimator(method, ROBOT).run(run)[-1], ROBOT.link_names)


def test_a_push_is_shown_in_root_axes():
    location = shown((10, 0, -30, 0, 0, 0))
    assert location.link == "panda_link7"
    np.testing.assert_allclose(location.force, (10, 0, -30), atol=2)


@pytest.mark.parametrize("wrench", [(0, 0, 0, 0, 0, 0), (0, 0, 0, 0, 0, 3)])
def test_without_a_force_there_is_no_point_to_show(wrench):
    assert shown(wrench) is None


def test_another_method_shows_nothing():
    assert shown((10, 0, -30, 0, 0, 0), "momentum_observer") is None
