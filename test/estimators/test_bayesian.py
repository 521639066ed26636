"""The default method, on simulated arms and on random data."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from support.fixtures import exact_recording, exact_robot, simulated
from wrench_estimators import Recording, load_robot, make_estimator
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.scenes.recording import record_script
from wrench_estimators.simulation.scenes.scripted import PUSHED_MOTION, Script


def simulate(name, scene, calibrated=True, **options):
    arm = simulated(name)
    recording = record_script(scene, arm.nominal, arm.imperfections)
    estimator = make_estimator("bayesian", arm.robot if calibrated else arm.nominal, **options)
    return estimator.run(recording), recording


@cache
def in_axes(axes):
    return make_estimator("bayesian", load_robot("panda"), axes=axes)


@given(st.integers(0, 2**32), st.sampled_from([0.0, 1.0, 3.0]), st.sampled_from([0.0, 10, 1e4]))
def test_the_covariance_is_positive_and_turns_with_the_axes(seed, reach, torque):
    random = np.random.default_rng(seed)
    q = reach * random.uniform(-1, 1, 7) + 1e-3 * random.normal(size=(50, 7))
    time = np.cumsum(random.uniform(1e-5, 0.05, 50))
    efforts = load_robot("panda").gravity_torque(q) + torque * random.normal(size=(50, 7))
    recording = Recording(time, q, None, efforts)
    tool, root = in_axes("tool").run(recording), in_axes("root").run(recording)
    # By chance the efforts can look wrongly scaled, and then estimates are withheld.
    assume(len(tool) == 50)
    np.testing.assert_array_equal(tool.covariance, tool.covariance.swapaxes(1, 2))
    assert np.linalg.eigvalsh(tool.covariance).min() > 0
    rotation = np.kron(np.eye(2), load_robot("panda").tool_pose(q[-1])[:3, :3])
    np.testing.assert_allclose(rotation @ tool.wrench[-1], root.wrench[-1], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(
        rotation @ tool.covariance[-1] @ rotation.T, root.covariance[-1], rtol=1e-6
    )


@pytest.mark.parametrize(("name", "limit"), [("panda", 0.065), ("ur5e", 0.1)])
@pytest.mark.parametrize(
    "wrench", [(5, 0, 0, 0, 0, 0), (0, 0, -150, 0, 0, 0), (0, 0, 0, 5, 0, 0)], ids=str
)
def test_small_large_and_pure_moment_steps_read_true_in_motion(name, limit, wrench):
    scene = Script(5.0, 0.5, seed=3, pushes=[Push(3.0, 9.0, wrench, ramp=0)])
    estimates, recording = simulate(name, scene, axes="root")
    held, size = recording.time > 3.3, np.linalg.norm(wrench)
    loaded = np.flatnonzero(wrench)[0]
    error = estimates.wrench[held].mean(axis=0) - wrench
    allowed = estimates.sigma[held].mean(axis=0)
    allowed[loaded] = max(allowed[loaded], 0.1 * size)
    assert np.all(np.abs(error) <= allowed)
    fraction = estimates.wrench[:, loaded] / wrench[loaded]
    # On currents, 5 N are within the noise, and the last part of such a step comes slowly.
    reached, limit = (0.7, 0.12) if name == "ur5e" and wrench[0] == 5 else (0.9, limit)
    assert recording.time[np.argmax((fraction > reached) & (recording.time > 3))] - 3 < limit


@pytest.mark.parametrize("name", ["panda", "ur5e"])
def test_without_a_calibration_the_sigmas_are_wider_and_still_cover(name):
    fitted, recording = simulate(name, PUSHED_MOTION)
    typical, _ = simulate(name, PUSHED_MOTION, calibrated=False)
    errors = [np.abs(e.wrench - recording.reference)[:, :3] for e in (fitted, typical)]
    assert errors[0].mean() < 0.7 * errors[1].mean()
    assert np.median(typical.sigma[:, :3]) > 2 * np.median(fitted.sigma[:, :3])
    assert (errors[0] < 2 * fitted.sigma[:, :3]).mean() > 0.9
    assert (errors[1] < 2 * typical.sigma[:, :3]).mean() > 0.9


@pytest.mark.parametrize("load", [(10, 0, 0, 0, 0, 0), (0, 0, -30, 0, 0, 0), (0, 0, 0, 0, 2, 0)])
def test_a_straight_elbow_loses_only_the_direction_along_the_arm(load):
    push = [Push(1.5, 9.0, load)]
    # Nearly upright, with every joint but the elbow moving, so that stiction plays no part.
    sway = (0.5, 0.1, 0.5, 0.0, 0.5, 0.3, 0.5)
    sigmas = {}
    for elbow in (-1.4, 0.0):
        scene = Script(3.0, sway, pushes=push, pose=(0, 0, 0, elbow, 0, 1.0, 0))
        estimates, recording = simulate("iiwa14", scene, axes="root")
        sigmas[elbow] = estimates.sigma[recording.time < 1.5][-1]
    assert sigmas[0.0][2] > 3 * sigmas[-1.4][2]
    errors, held = estimates.wrench - load, recording.time > 2
    assert np.all(
        np.abs(errors[held, :3].mean(axis=0)) < 3 * estimates.sigma[held, :3].mean(axis=0)
    )
    if any(load[:3]):
        assert errors[held, :2].mean(axis=0) == pytest.approx([0, 0], abs=1.0)


@pytest.mark.parametrize("path", [4, 5, 6])
def test_at_rest_the_sigma_widens_and_covers_what_stiction_hides(path):
    scene = Script(7.0, 0.6, path, rests=(5, 6, 7), pushes=[Push(0.5, 9, (0, 0, -20, 0, 0, 0))])
    estimates, recording = simulate("ur5e", scene)
    moving = (estimates.time > 2) & (estimates.time < 3.5)
    assert estimates.sigma[-1, :3].mean() > 1.5 * estimates.sigma[moving, :3].mean()
    assert np.all(np.abs(estimates.wrench[-1] - recording.reference[-1]) < 2 * estimates.sigma[-1])


def test_right_after_a_restart_the_sigma_covers_the_load_that_the_filter_lags():
    robot = exact_robot()
    recording = exact_recording(robot, (0, 0, -100, 0, 0, 0), seconds=1)
    recording = replace(recording, time=recording.time + (recording.time > 0.5))
    estimates = make_estimator("bayesian", robot, axes="root").run(recording)
    assert np.all(np.abs(estimates.wrench[:, 2] + 100) < 3 * estimates.sigma[:, 2])
