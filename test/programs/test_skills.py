"""The skills on imperfect simulated arms, judged by the true force and position."""

import re
from contextlib import suppress

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.fixtures import controlled
from support.trials import skills
from support.trials.contact import block_link, guide_into_a_wall, travel
from support.trials.control import ADMITTANCE_OUTPUTS, output_settings, push
from wrench_estimators import SkillError, WrenchError, connect
from wrench_estimators.control.skills.messages import Move, Press, Request
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.plant.surroundings import Hand

each_arm = pytest.mark.parametrize("name", ["panda", "ur5e"])


def cell_of(name="panda", **values):
    return skills.Cell(controlled(name), **values)


def assert_at_rest_and_unloaded(cell):
    log = cell.loop.run(0.3)
    assert np.abs(log.dq).max() < 0.02 and log.contact_force.max() < 3


@pytest.mark.parametrize(("name", "peak", "error"), [("panda", 10, 3e-4), ("ur5e", 30, 5e-4)])
def test_a_touch_is_light_and_finds_the_height(name, peak, error):
    measured = skills.touch(controlled(name), gap=0.01)
    assert measured[0] <= peak and abs(measured[1]) <= error


@each_arm
def test_after_a_touch_the_tool_rests_on_the_surface_without_a_load(name):
    cell = cell_of(name)
    cell.add_table(0.005)
    cell.arm.move_until_contact()
    assert_at_rest_and_unloaded(cell)
    assert cell.position[2] == pytest.approx(cell.start[2] - 0.005, abs=5e-4)


@each_arm
@pytest.mark.parametrize("seed", range(3))
def test_joints_that_break_free_are_not_taken_for_a_surface(name, seed):
    assert abs(skills.anywhere(controlled(name), seed).error) < 7e-4


@pytest.mark.parametrize("tilt", [5, -5])
@pytest.mark.parametrize(("name", "tolerance"), [("panda", 0.05), ("ur5e", 0.15)])
def test_the_force_is_kept_while_sliding_over_a_slope(name, tolerance, tilt):
    forces = skills.slide(controlled(name), tilt)
    assert forces.mean == pytest.approx(20, rel=tolerance) and forces.least > 0


@each_arm
@pytest.mark.parametrize("stiffness", [3e3, 2e5])
def test_a_press_in_place_holds_its_force_and_ends_unloaded(name, stiffness):
    cell = cell_of(name)
    cell.add_table(0.003, stiffness=stiffness)
    assert cell.arm.press(25, seconds=3).force[2] == pytest.approx(25, rel=0.1)
    forces = cell.logged("contact_force")
    assert np.median(forces[forces > 10]) == pytest.approx(25, rel=0.15)
    assert_at_rest_and_unloaded(cell)


@each_arm
def test_the_peg_goes_in_from_three_millimetres_off(name):
    assert skills.insert(controlled(name), angle=2.0)[0]


@each_arm
def test_an_inserted_part_is_held_still_until_it_is_out_of_the_hole(name):
    cell = cell_of(name)
    hole = cell.add_hole(0.003, 2.0)
    cell.arm.insert(0.013, direction=hole.axis)
    for way in (0.006, 0.02):
        log = cell.loop.run(2)
        assert log.contact_force.max() < 20 and np.ptp(log.position, axis=0).max() < 3e-4
        cell.arm.move_by(-way * hole.axis, speed=0.01)
    start = cell.position
    push(cell.loop, (0, 0, 60, 0, 0, 0), 0.7)
    assert cell.loop.run(1).position[-1, 2] > start[2] + 0.01


@pytest.mark.parametrize("direction", skills.DIRECTIONS.tolist())
@pytest.mark.parametrize("way", ["teach", "rocking"])
def test_25_newtons_start_a_resting_ur_which_does_not_drift(direction, way):
    way_gone, drift = skills.guided_from_rest(controlled("ur5e"), np.array(direction), way=way)
    assert way_gone > 0.03 and drift < 0.003


@pytest.mark.parametrize("mass", [1.5, 2.5, 5.0])
def test_a_part_that_is_picked_up_while_teaching_sinks_under_ten_centimetres(mass):
    cell = cell_of("ur5e")
    cell.loop.cell.pick_up(mass)
    with suppress(SkillError):
        cell.arm.teach(20.0)
    assert 0.01 < cell.start[2] - cell.position[2] < 0.1


@pytest.mark.parametrize(("lift", "mass"), [(0.03, 3.0), (0.05, 4.0)])
def test_nor_does_one_on_a_rocking_tool_that_a_hand_has_lifted_first(lift, mass):
    loop = controlled("ur5e").running(admittance={"rocking": True})
    height = loop.run(2).position[-1, 2] + lift
    push(loop, (0, 0, 45, 0, 0, 0), 8)
    loop.run(8, until=lambda: loop.cell.arm.tool().position[2] > height)
    loop.cell.pushes.clear()
    loop.run(3)
    loop.cell.pick_up(mass)
    assert 0.01 < travel(loop, 20)[0] < 0.1
    assert "more than declared" in loop.supervisor.reason


def test_a_rocking_tool_that_is_guided_onto_a_table_is_not_clamped():
    loop = controlled("ur5e").running(admittance={"rocking": True})
    peak, left = guide_into_a_wall(loop, 60)
    assert peak <= 280 and left < 10


def test_an_arm_rocks_neither_where_a_skill_has_left_it_nor_once_it_is_held():
    def sway():
        return np.ptp(cell.loop.run(4).position[-500:], axis=0).max()

    cell = cell_of("ur5e", admittance={"rocking": True})
    assert sway() > 0.001
    cell.add_table(0.005)
    cell.arm.move_until_contact((0, 0, -1), 0.02)
    assert sway() < 2e-4
    push(cell.loop, (0, 45, 40, 0, 0, 0), 0.7)
    cell.loop.run(2)
    assert sway() > 0.001
    cell.loop.supervisor.hold(cell.loop.now)
    assert sway() < 2e-4


def test_the_reversals_of_a_touch_do_not_pass_for_less_friction():
    assert skills.anywhere(controlled("ur5e"), 2).force == pytest.approx(25, abs=3)


@pytest.mark.parametrize("output", ADMITTANCE_OUTPUTS)
def test_a_move_reaches_its_pose_through_every_output(output):
    cell = cell_of(**output_settings(output))
    turned = Rotation.from_rotvec([0, 0, 0.3]) * Rotation.from_quat(cell.arm.orientation)
    outcome = cell.arm.move_to(np.add(cell.start, (0.05, 0.05, 0.02)), turned.as_quat())
    tool = cell.loop.cell.arm.tool()
    assert tool.position == pytest.approx(np.add(cell.start, (0.05, 0.05, 0.02)), abs=1.5e-3)
    assert (Rotation.from_matrix(tool.rotation.copy()) * turned.inv()).magnitude() < 5e-3
    assert outcome.ended == "arrived" and outcome.position == pytest.approx(tool.position, abs=1e-3)


@each_arm
def test_a_move_that_meets_something_backs_off_and_the_program_may_go_on(name):
    cell = cell_of(name)
    cell.add_table(0.02, stiffness=5e3)
    with pytest.raises(SkillError, match="met something"):
        cell.arm.move_by((0, 0, -0.1), speed=0.02)
    assert_at_rest_and_unloaded(cell)
    cell.arm.move_to(cell.start)
    assert cell.position == pytest.approx(cell.start, abs=1e-3)


def test_a_blocked_link_stops_a_move():
    cell = cell_of()
    block_link(cell.loop, 3, np.array([1.0, 0, 0]))
    with pytest.raises(SkillError):
        cell.arm.move_by((0.2, 0, 0), speed=0.02)
    assert cell.logged("contact_force").max() < 100
    assert_at_rest_and_unloaded(cell)


@pytest.mark.parametrize(
    ("ahead", "how"),
    [
        ((0, 0, -1), {"seconds": 5}),
        ((1, 0, 0), {"seconds": 5}),
        ((1, 0, 0), {"along": [(0, 0.04, 0)]}),
    ],
)
def test_on_currents_a_blocked_upper_arm_stops_a_press_that_circles_or_slides(ahead, how):
    cell = cell_of("ur5e")
    block_link(cell.loop, 2, ahead)
    with pytest.raises(SkillError, match="upper_arm_link seems to be blocked"):
        cell.arm.press(30, direction=ahead, max_distance=0.1, **how)
    assert cell.logged("contact_force").max() < 110
    assert_at_rest_and_unloaded(cell)


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda arm: arm.move_until_contact((0, 0, 1), 0.01), "no contact within 10 mm"),
        (lambda arm: arm.move_by((1.5, 0, 0)), "cannot go on"),
        (lambda arm: arm.insert(0.01, radius=0.002), "no hole within 2 mm"),
    ],
)
def test_a_failure_names_its_cause_and_leaves_the_arm_unloaded(act, cause):
    cell = cell_of()
    cell.add_table(0.003)
    with pytest.raises(SkillError, match=cause):
        act(cell.arm)
    assert_at_rest_and_unloaded(cell)


def test_a_surface_that_ends_is_not_followed_down():
    cell = cell_of()
    cell.add_table(0.003)
    surroundings, table = cell.loop.cell.surroundings, cell.loop.cell.surroundings[0]
    surroundings[0] = lambda time, tool: (
        table(time, tool) * (tool.position[0] < cell.start[0] + 0.02)
    )
    with pytest.raises(SkillError, match=r"lost the surface|collision"):
        cell.arm.press(15, along=[(0.2, 0, 0)])
    assert cell.logged("position")[:, 2].min() > cell.start[2] - 0.025


@pytest.mark.parametrize(
    ("act", "figure"),
    [
        (lambda arm, force: arm.press(force), 5.0),
        (lambda arm, force: arm.move_until_contact(threshold=force), 2.0),
        (lambda arm, speed: arm.move_by((0, 0, 0.01), speed=speed), 0.5),
    ],
)
def test_a_refusal_moves_nothing_and_its_figure_works(act, figure):
    cell = cell_of("ur5e")
    cell.add_table(0.003)
    with pytest.raises(SkillError, match="ask for") as refusal:
        act(cell.arm, figure)
    assert cell.position == pytest.approx(cell.start, abs=1e-4)
    act(cell.arm, float(re.search(r"\d[\d.]*", str(refusal.value).partition("ask for")[2])[0]))


def test_a_stretched_arm_refuses_to_feel_along_its_length():
    cell = cell_of("ur5e", simulator={"start": [0, -1.57, 0.03, -1.57, -1.57, 0]})
    with pytest.raises(SkillError, match="in this pose"):
        cell.arm.press(20, direction=(0, 0, 1))


@pytest.mark.parametrize(
    "act",
    [
        lambda arm: arm.move_until_contact((0, 0, 0)),
        lambda arm: arm.move_until_contact(max_distance=100),
        lambda arm: arm.move_by((0, np.nan, 0)),
        lambda arm: arm.press(-20),
        lambda arm: arm.press(20, along=(0.1, 0, 0)),
        lambda arm: arm.retract(50),
        lambda arm: arm.replay([[0.0, 1.0]]),
        lambda arm: arm.replay([np.zeros(7)]),
        lambda arm: arm.pick_up(40),
        lambda arm: arm.put_down(print),
    ],
)
def test_a_senseless_request_is_an_error_and_moves_nothing(act):
    cell = cell_of()
    with pytest.raises(WrenchError):
        act(cell.arm)
    assert cell.position == pytest.approx(cell.start, abs=1e-4)


@each_arm
@pytest.mark.parametrize("is_known", [True, False])
def test_a_part_is_picked_up_carried_and_put_down(name, is_known):
    mass = 1.0 if name == "panda" else 3.5
    cell = cell_of(name, simulator={"load": mass})
    cell.add_table(0.002)
    cell.arm.hold_simulated_part()
    assert cell.arm.pick_up(mass if is_known else None).mass == pytest.approx(mass, rel=0.08)
    cell.arm.move_by((0.03, 0, 0))
    cell.loop.run(3)
    assert cell.position == pytest.approx(np.add(cell.start, (0.03, 0, 0.03)), abs=3e-3)
    cell.arm.put_down(lambda: cell.arm.hold_simulated_part(False))
    assert cell.position[2] == pytest.approx(cell.start[2] - 0.002, abs=1.5e-3)
    assert cell.loop.estimator.robot.payload.mass == 0 and cell.loop.supervisor.state == "running"


def test_a_path_is_taught_by_hand_and_replayed():
    cell = cell_of()
    now, points = cell.loop.cell.time, np.add(cell.start, [(0, 0, 0), (0, 0.12, 0), (0, 0.12, 0.1)])
    cell.loop.cell.surroundings.append(Hand([now + 0.5, now + 3, now + 5.5], list(points)))
    taught = cell.arm.teach()
    guided, end = cell.logged("position"), cell.position
    assert taught.ended == "rested" and np.linalg.norm(end - cell.start) > 0.1
    cell.arm.replay(taught.path[::-1])
    assert cell.position == pytest.approx(cell.start, abs=2e-3)
    cell.logs.clear()
    cell.arm.replay(taught.path)
    misses = [np.linalg.norm(guided - point, axis=1).min() for point in cell.logged("position")]
    assert max(misses) < 0.005 and cell.position == pytest.approx(end, abs=2e-3)


def started(cell, skill):
    supervisor = cell.loop.supervisor
    request = Request(sender="test", ticket=supervisor.status().next_ticket, skill=skill)
    supervisor.on_skill(cell.loop.now, request)
    return request


@each_arm
def test_a_press_ends_and_unloads_when_its_program_goes_silent(name):
    cell, supervisor = (cell := cell_of(name)), cell.loop.supervisor
    cell.add_table(0.002)
    request = started(cell, Press(direction=[0, 0, -1], max_distance=0.02, force=30, seconds=60))
    cell.loop.run(4, until=lambda: supervisor.on_skill(cell.loop.now, request))
    assert cell.loop.cell.contact_force > 15
    cell.loop.run(2)
    assert supervisor.state == "stopped" and "gone silent" in supervisor.reason
    assert_at_rest_and_unloaded(cell)
    with pytest.raises(SkillError, match="call reset"):
        cell.arm.retract(0.01)
    cell.arm.reset()
    assert cell.arm.retract(0.01).ended == "arrived"


def test_a_request_that_comes_again_moves_nothing():
    cell, supervisor = (cell := cell_of()), cell.loop.supervisor
    request = started(cell, Move(position=[0, 0, 0.01], is_relative=True))
    cell.loop.run(3, until=lambda: supervisor.on_skill(cell.loop.now, request))
    assert cell.position == pytest.approx(np.add(cell.start, (0, 0, 0.01)), abs=5e-4)


def test_a_blow_stops_a_skill_until_the_program_resets():
    cell = cell_of()
    now = cell.loop.cell.time
    cell.loop.cell.pushes.append(Push(now + 0.5, now + 0.53, (0, 100, 0, 0, 0, 0), 0.01))
    with pytest.raises(SkillError, match="collision"):
        cell.arm.move_by((0.2, 0, 0))
    with pytest.raises(SkillError, match="call reset"):
        cell.arm.move_by((0.01, 0, 0))


def test_the_impedance_refuses_skills():
    cell = cell_of(controller="impedance")
    with pytest.raises(SkillError, match="need the admittance"):
        cell.arm.retract(0.01)


def test_parameters_for_the_nodes_are_refused():
    with pytest.raises(WrenchError, match="wrench up"), connect("ur5e", parameters={"tare": 1}):
        pass
