"""The MPC in closed loop on the imperfect arm, and its solver against IPOPT."""

import itertools

import numpy as np
import pytest

from support.fixtures import controlled
from support.trials import primitives as trials
from wrench_estimators import WrenchError
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.scenes.contact_experiments import preset


def sliding(seconds=1.5, **values):
    loop = controlled().running("mpc", **preset("contact_sliding") | values)
    loop.run(seconds)
    return loop


def rest(loop):
    return loop.supervisor.law.outputs["target_pose"].copy()


@pytest.mark.parametrize(
    ("name", "force", "place", "pull"),
    [("contact_sliding", 0.75, 1e-3, 15), ("contact_pivoting", 2.0, 1e-2, 30)],
)
def test_the_papers_tasks_are_done_and_better_with_tracking(name, force, place, pull):
    ours, blind = (trials.run_task(controlled(), name, tracks) for tracks in (True, False))
    assert ours.force_error < min(force, blind.force_error / 3)
    assert ours.place_error < place < blind.place_error
    assert max(ours.pull, blind.pull) < pull
    assert ours.left_to_go < 0.1


def test_the_task_is_done_through_a_receiver_that_can_hold_the_arm():
    held = {"control.allow_persistent_output": False}
    outcome = trials.run_task(controlled(), "contact_sliding", **held)
    assert outcome.force_error < 1.0 and outcome.place_error < 1e-3


def test_the_plans_cost_what_ipopts_do_also_at_the_limit():
    solves = trials.recorded_solves(
        controlled(), "contact_sliding", **{"mpc.max_impedance_force": 4.0}
    )[::12]
    plain = [solve.cost for solve in trials.by_ipopt(solves, springs=1)]
    assert [solve.cost for solve in solves] == pytest.approx(plain, rel=0.01, abs=0.01)


@pytest.mark.parametrize("fault", ["later", "no plan", "stale"])
def test_a_late_or_failed_solve_holds_the_last_target_and_says_so(fault, caplog):
    loop = sliding()
    mpc, clock = loop.mpc, loop.mpc.clock
    if fault == "later":
        mpc.clock = itertools.count().__next__
    elif fault == "no plan":
        mpc.model._kernel.parameters[:70] = np.nan
    else:
        loop.dropped_messages.add("filter")
    loop.run(0.1)
    held = rest(loop)
    loop.run(0.4)
    assert rest(loop) == pytest.approx(held, abs=1e-9)
    assert fault in mpc.hold_reason
    assert caplog.text.count("holding the last target") == 1
    mpc.clock = clock
    mpc.model.use_robot(loop.robot)
    loop.dropped_messages.clear()
    loop.run(0.5)
    assert not mpc.hold_reason
    assert rest(loop)[1] > held[1] + 0.005


def test_after_a_stop_the_task_is_forgotten():
    loop = sliding(**{"simulator.gap": 0.2, "mpc.force": [0.0] * 3})
    loop.cell.pushes.append(Push(loop.cell.time, loop.cell.time + 0.03, (0, 0, 80, 0, 0, 0), 0.01))
    loop.run(1.0)
    assert loop.supervisor.state == "stopped"
    loop.supervisor.reset(loop.now)
    log = loop.run(1.5)
    assert (log.state[-1], loop.mpc.hold_reason) == ("running", "")
    assert np.ptp(log.position, axis=0).max() < 0.002


def test_a_target_wrench_is_what_the_robot_applies_and_it_expires():
    loop = sliding(0, **{"mpc.force": [0.0] * 3, "mpc.move": [0.0] * 3})
    for _ in range(25):
        loop.mpc.target_wrench(loop.now, np.array([0, 0, 8.0, 0, 0, 0]), "panda_link8")
        log = loop.run(0.1)
    assert log.true_wrench[-1, 2] == pytest.approx(8, abs=1.5)
    assert loop.run(2.5).true_wrench[-1, 2] < 1.5
    with pytest.raises(WrenchError, match="max_impedance_force"):
        loop.mpc.target_wrench(loop.now, np.array([0, 0, 20.0, 0, 0, 0]), "panda_link8")


@pytest.mark.parametrize(
    "values", [{"impedance.law": "inertia_shaping"}, {"impedance.stiffness": [0.0] + [30.0] * 5}]
)
def test_a_controller_that_it_cannot_steer_gets_no_target(values):
    loop = sliding(0.5, **values)
    assert next(iter(values)) in loop.mpc.hold_reason
    assert not loop.supervisor.law.inputs["target_pose"].any()
