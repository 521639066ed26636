"""The three published Kalman estimators, against MuJoCo and against their own statistics."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from support.fixtures import controlled, exact_recording, exact_robot, needs_recordings
from support.trials import methods as trials
from support.trials import real_recordings as real
from wrench_estimators import WrenchError, make_estimator
from wrench_estimators.estimators.arm_graph import ArmGraph
from wrench_estimators.estimators.joint_kalman.momentum_kalman import discretise
from wrench_estimators.estimators.joint_kalman.moving_average import add_moving_average
from wrench_estimators.kernels.kernel import Kernel
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.plant.servo import PID_GAINS
from wrench_estimators.simulation.scenes import ekf_experiments as papers
from wrench_estimators.simulation.scenes import registry as scenes

SCENE_AND_PARAMETERS = {
    "position_ekf": ("servo_pushed", PID_GAINS),
    "impedance_ekf": ("impedance_pushes", {}),
}
each_ekf = pytest.mark.parametrize("method", SCENE_AND_PARAMETERS)


@cache
def recording_for(method):
    """Simulate the method's scene, and remove the efforts."""
    return replace(trials.record(controlled(), SCENE_AND_PARAMETERS[method][0], 4.0), torque=None)


def make(method, **parameters):
    return make_estimator(
        method, controlled().robot, **SCENE_AND_PARAMETERS[method][1], **parameters
    )


def force_error(estimates, recording):
    error = estimates.wrench - recording.reference[estimates.rows]
    return np.sqrt(np.mean(trials.sizes(error)[:, 0] ** 2))


@pytest.mark.parametrize(
    "case",
    [
        ("momentum_kalman",),
        ("position_ekf",),
        ("impedance_ekf",),
        ("impedance_ekf", "jacobian_transpose"),
    ],
    ids="-".join,
)
def test_an_exact_model_converges_with_innovations_that_fit_the_covariance(case):
    error, innovation = trials.exact_run(*case)
    assert error < 0.01
    assert innovation == pytest.approx(1, abs=0.08)


def test_the_innovations_show_a_wrong_noise_parameter():
    assert trials.exact_run("momentum_kalman", velocity_noise=1e-3)[1] > 3


def test_the_closed_form_is_van_loans_discretisation():
    random, dt = np.random.default_rng(0), 0.3
    jacobian, densities = random.normal(size=(6, 7)), random.uniform(1, 5, 13)
    system = np.zeros((13, 13))
    system[:7, 7:] = jacobian.T
    blocks = expm(dt * np.block([[system, np.diag(densities)], [0 * system, -system.T]]))
    parts = (ca.SX(ca.DM(part)) for part in (jacobian, densities[:7], densities[7:]))
    transition, noise = (ca.evalf(part).full() for part in discretise(*parts, dt))
    np.testing.assert_allclose(transition, blocks[:13, :13], atol=1e-12)
    np.testing.assert_allclose(noise, blocks[:13, 13:] @ blocks[:13, :13].T, atol=1e-12)


def test_the_moving_average_weighs_linearly_and_starts_anew_at_a_jump():
    graph = ArmGraph(exact_robot())
    average, span = add_moving_average(graph, graph.torque, 4, 5.0)
    graph.finish(average=average[0], span=span[0])
    kernel, values = Kernel(graph, compile_native=False), [0, 1, 2, 3, 4, 5, 20, 22, 24]
    kernel.parameters[graph.parameters.layout["max_gap"]] = 10
    rows = np.zeros((len(values), graph.sample.size))
    rows[:, 0], rows[:, graph.sample.layout["torque"].start] = np.arange(len(values)), values
    _, _, averages, spans = kernel.run(rows).T
    assert spans.tolist() == [1, 1, 2, 3, 4, 4, 1, 2, 3]
    assert averages[5:] == pytest.approx([(20 + 12 + 6 + 2) / 10, 20, 64 / 3, (72 + 44 + 20) / 6])


def test_when_lifting_the_moving_average_beats_the_plain_filter(monkeypatch):
    monkeypatch.setattr(trials, "MASSES_KG", (0.4, 1.0, 2.0))
    arm = trials.lifting_arm(3)
    averaged, plain = (trials.lifting_by_mass(arm, span=span).mean(axis=0) for span in (0, 1))
    assert (averaged < 0.9 * plain).all()


@needs_recordings
def test_on_the_real_ur5_momentum_kalman_beats_the_robot_and_the_observer():
    case, robot = real.CASES[0], real.calibrated("ur5")
    kalman, observer = (
        real.score(case, robot, m) for m in ("momentum_kalman", "momentum_observer")
    )
    assert kalman["force_rms"] < min(observer["force_rms"], 24.4)
    assert 0.8 < kalman["gain"] < 1.3


@pytest.mark.parametrize("name", [*trials.SCENARIOS, "impedance_turn", "impedance_assembly"])
def test_the_impedance_filter_in_the_papers_scenarios(name):
    force, moment, *_ = trials.impedance_errors(controlled(), trials.record(controlled(), name))
    assert force < 3
    assert moment < 0.3


def test_the_impedance_filters_bandwidth_exceeds_five_hertz():
    assert 0.71 < trials.impedance_gains(controlled(), "impedance_sliding")[0] < 1.1


def test_the_turning_scene_rotates_the_tool_by_180_degrees():
    poses = controlled().robot.tool_pose(
        trials.record(controlled(), "impedance_turn", 5.0).q[[0, -1]]
    )
    assert Rotation.from_matrix(poses[1, :3, :3] @ poses[0, :3, :3].T).magnitude() > 3.05


def test_the_impedance_filter_follows_the_gains_while_they_change_and_through_a_delay():
    def play(loop):
        loop.cell.pushes.append(Push(0.2, 9, (15, -10, 10, 0, 0, 0)))
        loop.run(1)
        law = loop.supervisor.law
        stiffer = {"stiffness": [3000.0] * 3 + [60.0] * 3}
        loop.supervisor.retune(law.robot, law.control, law.tuning.model_copy(update=stiffer))

    values = {"method": "impedance_ekf", "impedance.start_without_wrench": True}
    values |= {"control.use_detector": False, "control.frame": "tool", "simulator.seed": 3}
    scene = scenes.ClosedLoopScene("impedance", values, play, 1.5, rate=500)
    recording = scenes.simulate(scene, controlled().robot, {})
    assert force_error(make("impedance_ekf").run(recording), recording) < 2.5
    fixed = {"impedance_stiffness": [800] * 3 + [30] * 3, "impedance_damping": [100] * 3 + [2] * 3}
    unaware = make("impedance_ekf", **fixed).run(replace(recording, impedance=None))
    assert force_error(unaware, recording) > 5


def test_another_controller_is_described_by_parameters_and_the_pose_may_be_the_drivers():
    recording, robot = recording_for("impedance_ekf"), controlled().robot
    gains = {name.replace(".", "_"): values for name, values in papers.ON_HARDWARE.items()}
    estimator = make("impedance_ekf", impedance_law="inertia_shaping", **gains)
    poses = robot.tool_pose(recording.q)
    pose = np.hstack([poses[:, :3, 3], -Rotation.from_matrix(poses[:, :3, :3]).as_quat()])
    bare = replace(recording, impedance=None)
    assert force_error(estimator.run(bare), bare) < 4.5
    np.testing.assert_allclose(
        estimator.run(replace(bare, pose=pose)).wrench, estimator.run(bare).wrench, atol=1e-6
    )
    shifted = estimator.run(replace(bare, pose=pose + np.eye(7)[2] * 0.02))
    assert force_error(shifted, bare) > 7


@pytest.mark.parametrize("name", ["servo_guiding", "servo_pushed"])
def test_the_position_filter_finds_steady_torques_with_the_papers_gains(name):
    assert trials.servo_torque_error(controlled(), name, **PID_GAINS) < 0.5


def test_hand_guiding_from_positions_alone_is_stable():
    distance, shaking, straying = trials.guide_by_positions(controlled())
    assert distance < 0.025
    assert max(shaking, straying) < 0.001


@each_ekf
def test_steps_equal_a_run_and_covariances_are_positive(method):
    recording, estimator = recording_for(method)[1900:2300], make(method)
    whole = estimator.run(recording)
    assert np.linalg.eigvalsh(whole.covariance).min() > 0
    estimator.reset()
    for row in range(len(recording)):
        inputs = {n: getattr(recording, n)[row] for n in estimator.inputs if n in recording.present}
        last = estimator.step(recording.time[row], recording.q[row], recording.dq[row], **inputs)
    np.testing.assert_array_equal(last.wrench, whole.wrench[-1])
    slow = make(method, compile=False).run(recording[:50])
    np.testing.assert_allclose(slow.wrench, whole.wrench[:50], atol=1e-6)


@each_ekf
def test_an_ekf_survives_bad_inputs_a_gap_under_load_slow_samples_and_no_velocities(method):
    recording, estimator = recording_for(method), make(method)
    needed = estimator.needs[0]
    corrupted = getattr(recording, needed).copy()
    corrupted[500, -1] = np.nan
    gapped = replace(recording, **{needed: corrupted})[np.r_[:3000, 3110 : len(recording)]]
    estimates = estimator.run(gapped)
    assert (estimator.counts.rejected, estimator.counts.restarts) == (1, 1)
    assert estimates.wrench[3120, :3] == pytest.approx(gapped.reference[3121, :3], abs=6)
    assert trials.sizes(gapped.reference[3121])[0] > 12
    for variant in (recording[::8], replace(recording, dq=None, dq_ref=None)):
        assert force_error(estimator.run(variant), variant) < 3.5


@each_ekf
def test_a_tare_zeroes_a_standing_load(method):
    recording, estimator = recording_for(method), make(method)
    start = 2500 if method == "position_ekf" else 1500
    assert trials.sizes(estimator.run(recording[:start]).wrench[-1])[0] > 15
    estimator.tare(0.3)
    assert (
        trials.sizes(estimator.run(recording[start : start + 500], resume=True).wrench[-1])[0] < 3
    )


def test_a_method_that_lacks_an_input_says_which_and_what_would_work():
    with_effort, zeros = exact_recording(exact_robot(), seconds=0.1), np.zeros(7)
    works = "bayesian, momentum_observer, momentum_kalman"
    with pytest.raises(WrenchError, match=r"no set points.*q_ref1.*would work: ") as caught:
        make("position_ekf").run(with_effort)
    assert set(str(caught.value).split("work: ")[1].split(", ")) == set(works.split(", "))
    with pytest.raises(WrenchError, match=r"no effort data.*would work: position_ekf$"):
        make_estimator("bayesian", controlled().robot).run(recording_for("position_ekf"))
    with pytest.raises(WrenchError, match="no target"):
        make("impedance_ekf").step(0.0, zeros, zeros)
    with pytest.raises(WrenchError, match="set impedance_stiffness and impedance_damping"):
        make("impedance_ekf").step(0.0, zeros, zeros, target_pose=np.eye(7)[6])
    with pytest.raises(WrenchError, match="q_ref takes 7 numbers"):
        make("position_ekf").step(0.0, zeros, zeros, q_ref=[0.0])
    with pytest.raises(WrenchError, match=r"servo_kp.*wrench calibrate"):
        make_estimator("position_ekf", controlled().robot)
