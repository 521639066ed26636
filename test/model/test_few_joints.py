"""An arm with five joints, which cannot feel one direction of the wrench."""

import logging

import numpy as np
import pytest

from support.descriptions import arm, description, pushed
from support.trials.methods import exact_robot
from wrench_estimators import load_robot, make_estimator

TEXT = description(arm(parent="world").replace('wrist_3_joint" type="revolute', 'end" type="fixed'))
POSE = 0.3, -1.0, 1.2, -0.7, 0.9


def errors_in_sigmas(estimator, force, moment):
    """The largest error under a load along each of the tool's axes in turn."""
    errors = []
    for wrench in np.diag([force] * 3 + [moment] * 3):
        estimates = estimator.run(pushed(TEXT, estimator.robot, wrench, POSE, start=0.5))
        errors.append((np.abs(estimates.wrench - wrench) / estimates.sigma)[-100:].max())
    return np.array(errors)


def test_the_kalman_filters_covariance_is_largest_in_the_direction_that_no_joint_feels():
    robot = exact_robot(TEXT, noise=0.02)
    estimator = make_estimator("momentum_kalman", robot)
    assert errors_in_sigmas(estimator, 10, 5).max() < 3
    run = pushed(TEXT, robot, (10, 10, 10, 0, 0, 0), POSE, start=0.5)
    covariance = make_estimator("momentum_kalman", robot, axes="root").run(run).covariance[-1]
    directions = np.linalg.svd(robot.tool_jacobian(run.q[-1:])[0])[0]
    *felt, unfelt = np.sqrt(np.diag(directions.T @ covariance @ directions))
    assert unfelt > 2 * max(felt)


def test_bayesians_covariance_is_largest_in_the_direction_that_no_joint_feels():
    robot = exact_robot(TEXT, noise=0.02)
    run = pushed(TEXT, robot, pose=POSE, seconds=1.0)
    estimates = make_estimator("bayesian", robot, axes="root").run(run)
    priors = np.repeat([10.0, 0.5], 3)
    directions = np.linalg.svd(priors[:, None] * robot.tool_jacobian(run.q[-1:])[0])[0]
    scaled = estimates.covariance[-1] / np.outer(priors, priors)
    *felt, unfelt = np.sqrt(np.diag(directions.T @ scaled @ directions))
    assert unfelt > max(1.0, 2 * max(felt))


def test_the_default_priors_cover_an_ordinary_push_in_any_direction():
    robot = exact_robot(TEXT, noise=0.02)
    assert errors_in_sigmas(make_estimator("bayesian", robot), 100, 5).max() < 3


@pytest.mark.parametrize(("force", "moment"), [(10, 20), (400, 25)])
def test_a_warning_names_the_priors_that_cover_any_push(force, moment, said):
    load_robot(TEXT)
    assert "only 5 of" in (message := said(logging.WARNING))
    assert "force_prior and moment_prior to the largest" in message
    robot = exact_robot(TEXT, noise=0.02)
    assert errors_in_sigmas(make_estimator("bayesian", robot), force, moment).max() > 3
    wide = make_estimator("bayesian", robot, force_prior=force, moment_prior=moment)
    assert errors_in_sigmas(wide, force, moment).max() < 3
