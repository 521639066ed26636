"""How contact primitives and their MPC are measured."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from support.trials import real_recordings as real
from support.trials.control import Arm, require_running
from wrench_estimators import (
    ContactModel,
    Recording,
    Robot,
    fit_contact,
    load_robot,
    make_estimator,
    read_recording,
)
from wrench_estimators.control.mpc.problem import UNIT, transcribe
from wrench_estimators.settings.settings import Settings
from wrench_estimators.simulation.closed_loop import ClosedLoop
from wrench_estimators.simulation.scenes import contact_experiments as contact
from wrench_estimators.simulation.scenes import registry as scenes

REAL_N_M = 26700.0
"""The slope of a line through the real recording's sensor force and flange height."""
SETTLED_S = 2.0
TASKS = {"contact_sliding": [3.0], "contact_pivoting": [15.0, 15.0]}


def real_pressing() -> tuple[Robot, Recording]:
    """Uncalibrated, and with an unknown tool."""
    robot = load_robot("ur16e")
    return robot, read_recording(real.FOLDER / "ur16e/pressing.csv", robot)


def record(arm: Arm, name: str, **values: Any) -> Recording:
    """A scene, on this arm."""
    values = {f"simulator.{key}": value for key, value in {"seed": arm.seed, **values}.items()}
    return scenes.simulate(scenes.find_scene(name), arm.robot, values)


def force_error(robot: Robot, recording: Recording, method: str, **parameters: Any) -> float:
    """RMS, against the reference."""
    estimates = make_estimator(method, robot, **parameters).run(recording)
    errors = estimates.wrench[:, :3] - recording.reference[estimates.rows, :3]
    return float(np.sqrt((errors**2).sum(axis=1).mean()))


def tracked_stiffness(
    robot: Robot, recording: Recording, guess: float, **parameters: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The stamps and the stiffness, shown or not, from a level plane at the fitted height."""
    through = fit_contact(recording[:6000], robot).primitives[0].rest_position
    model = ContactModel.plane(guess, (0, 0, 1), through, tracked=["stiffness"])
    estimates = make_estimator("contact_ekf", robot, contact=model, **parameters).run(recording)
    return estimates.time, estimates.contact_state[:, 2 * robot.chain.size :][:, :3]


def settling(
    recording: Recording,
    stamps: np.ndarray,
    values: np.ndarray,
    true: float,
    tolerance: float = 0.2,
) -> float:
    """From the first newton on, until the value stays within tolerance while it is pressed."""
    pressed = _pressed_stamps(recording)
    within = np.abs(values / true - 1)[stamps < pressed[-1]] < tolerance
    return (
        max(stamps[np.flatnonzero(~within)].max(initial=0) - pressed[0], 0)
        if within[-1]
        else np.inf
    )


def _pressed_stamps(recording: Recording) -> np.ndarray:
    return recording.time[np.linalg.norm(recording.reference[:, :3], axis=1) > 1]


class OnlineStiffness(NamedTuple):
    """The tracked stiffness (rows, 3) in N/m, against the time since contact in s.

    ``final`` is the last vertical stiffness, and from ``settled`` s on it stays within 10 % of it.
    """

    time: np.ndarray
    stiffness: np.ndarray
    final: float
    settled: float


def online_stiffness(
    robot: Robot, recording: Recording, guess: float, **parameters: Any
) -> OnlineStiffness:
    """Track a level plane's stiffness from ``guess`` N/m."""
    stamps, vectors = tracked_stiffness(robot, recording, guess, **parameters)
    time, final = stamps - _pressed_stamps(recording)[0], float(vectors[-1, 2])
    outside = time[np.abs(vectors[:, 2] / final - 1) >= 0.1]
    return OnlineStiffness(time, vectors, final, float(outside.max(initial=0)))


def sensor_slope(robot: Robot, recording: Recording, seconds: float) -> float:
    """The slope of the sensor's vertical force over the depth, in contact and up to that time."""
    poses = robot.tool_pose(recording.q)
    force = np.einsum("nj,nj->n", poses[:, 2, :3], recording.reference[:, :3])
    rows = (force > 1) & (recording.time - recording.time[0] < seconds)
    return -np.polyfit(poses[rows, 2, 3], force[rows], 1)[0]


def real_fits() -> dict[str, ContactModel]:
    """The plane in the authors' recording, by each offline fit."""
    robot, recording = real_pressing()
    return {
        "Sensor": fit_contact(recording, robot, use_reference=True),
        "Currents": fit_contact(recording, robot, fit="regression"),
        "Currents, by EM": fit_contact(recording, robot, fit="em"),
    }


class Outcome(NamedTuple):
    """Of a task: errors in N RMS and m, and the spring's largest pull in N.

    ``history`` has the columns time, true vertical force and error of the estimated position.
    """

    force_error: float
    place_error: float
    pull: float
    left_to_go: float
    history: np.ndarray


def run_task(
    arm: Arm, name: str, tracks: bool = True, watch: Callable[[ClosedLoop], None] = lambda _: None,
    **values: Any,
) -> Outcome:  # fmt: skip
    """The launch configuration of that name. The truth is the simulator's."""
    given = contact.preset(name) | contact.BARE_TORQUES | values
    model = ContactModel.load(given["contact"])
    loop = arm.running("mpc", **given | {"contact": model if tracks else model.tracking()})
    watch(loop)
    walls = [getattr(thing, "inner", thing) for thing in loop.cell.surroundings]
    normals = np.array([wall.normal for wall in walls])
    start, rows = loop.cell.arm.tool(), []
    start = start._replace(rotation=start.rotation.copy())
    for _ in range(round(scenes.find_scene(name).duration / loop.cell.period)):
        log = loop.run(loop.cell.period)
        rest = loop.supervisor.law.outputs["target_pose"][:3]
        pull = loop.supervisor.law.tuning.stiffness[0] * np.linalg.norm(rest - log.position[0])
        rests = loop.estimate.contact_state[2 * arm.robot.chain.size :].reshape(len(walls), -1)
        off = [
            wall.normal @ (row[3:6] - wall.point) for wall, row in zip(walls, rests, strict=True)
        ]
        errors = normals @ log.true_wrench[0, :3] - TASKS[name]
        rows.append(
            (log.time[0], errors @ errors, np.linalg.norm(off), pull, log.true_wrench[0, 2])
        )
    require_running(loop)
    times, squares, offsets, pulls, forces = np.array(rows).T
    tuning, tool, late = loop.mpc.tuning, loop.cell.arm.tool(), times > SETTLED_S
    turned = np.arccos(min(1, (np.trace(tool.rotation @ start.rotation.T) - 1) / 2))
    moved = (tool.position - start.position)[1]
    done = turned / np.linalg.norm(tuning.turn) if any(tuning.turn) else moved / tuning.move[1]
    worst = np.sqrt(squares[late].mean()), offsets[late].max(), pulls.max()
    return Outcome(*worst, abs(1 - done), np.c_[times, forces, offsets])


class Solve(NamedTuple):
    """One problem's numbers and first guess, and what came of it."""

    parameters: np.ndarray
    guess: np.ndarray
    cost: float
    seconds: float


def recorded_solves(arm: Arm, name: str, **values: Any) -> list[Solve]:
    """Every solve of a task."""
    solves = []

    def watch(loop: ClosedLoop) -> None:
        solver, solve = loop.mpc.solver, loop.mpc.solver.solve

        def timed(given: dict[str, Any]) -> Any:
            start = time.perf_counter()
            solution = solve(given)
            seconds, cost = time.perf_counter() - start, solution.cost if solution else np.inf
            solves.append(Solve(solver.parameters, solver.guess, cost, seconds))
            return solution

        solver.solve = timed

    run_task(arm, name, watch=watch, **values)
    return solves


def by_ipopt(solves: list[Solve], springs: int, eliminated: bool = False) -> list[Solve]:
    """The same problems, from the same guesses, with IPOPT's defaults.

    Unless they are ``eliminated``, the rest poses are unknowns and the gaps are constraints.
    """
    poses, rests = (ca.SX.sym(name, 6, len(solves[0].guess)) for name in ("poses", "rests"))
    closed, lifted = transcribe(poses, springs), transcribe(poses, springs, rests)
    x = ca.vec(poses if eliminated else ca.vertcat(poses, rests))
    plan, gaps = (closed, ca.SX(0, 1)) if eliminated else (lifted, lifted.gaps)
    start = ca.vec(poses if eliminated else ca.vertcat(poses, closed.rest_offsets / UNIT))
    first_guess = ca.Function("guess", [poses, closed.parameters.stacked()], [start])
    nlp = {"x": x, "p": plan.parameters.stacked(), "f": ca.sumsqr(plan.errors)}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    ipopt = ca.nlpsol("plain", "ipopt", nlp | {"g": ca.vertcat(gaps, plan.limits)}, quiet)
    lowest, results = np.r_[np.zeros(gaps.numel()), np.full(plan.limits.numel(), -np.inf)], []
    for solve in solves:
        guess, begin = first_guess(solve.guess.T, solve.parameters), time.perf_counter()
        cost = float(ipopt(x0=guess, p=solve.parameters, lbg=lowest, ubg=0)["f"])
        results.append(solve._replace(cost=cost, seconds=time.perf_counter() - begin))
    return results


def from_commands(
    recording: Recording, noise: float = 0.0, keep_efforts: bool = False
) -> Recording:
    """Without the efforts and the reference, and with ``noise`` rad added to the positions."""
    q = recording.q + np.random.default_rng(0).normal(0, noise, recording.q.shape)
    return replace(
        recording, q=q, reference=None, torque=recording.torque if keep_efforts else None
    )


def true_contact(arm: Arm, name: str) -> ContactModel:
    """The simulator's table in `contact_plane`, or its corner in `contact_hinge`."""
    values = scenes.find_scene(name).values
    loop = ClosedLoop(Settings.check(values, name), "impedance", arm.robot)
    walls = [getattr(thing, "inner", thing) for thing in loop.cell.surroundings]
    tip = values.get("simulator.tip", [0.0] * 3)
    planes = [
        ContactModel.plane(wall.stiffness, wall.normal, wall.point, name=f"side_{k}", point=tip)
        for k, wall in enumerate(walls)
    ]
    return sum(planes[1:], planes[0])


def fit_errors(arm: Arm, name: str, recording: Recording, fit: str) -> np.ndarray:
    """The worst side's errors: of the stiffness as a fraction, and of its place and point in m.

    The plane is fitted with no guess. The hinge's guess has half the stiffness, and sides and a
    contact point that are 10 and 20 mm off. The place is judged by the depth of the hardest press.
    """
    true, start = true_contact(arm, name), None
    if name == "contact_hinge":
        changes = [
            {
                "stiffness": [value / 2 for value in side.stiffness],
                "rest_position": np.add(side.rest_position, 0.01).tolist(),
                "point": [0, 0, side.point[2] - 0.02],
                "fitted": ["stiffness", "rest_position", "point.z"],
            }
            for side in true.primitives
        ]
        sides = zip(true.primitives, changes, strict=True)
        start = ContactModel(primitives=[side.model_copy(update=new) for side, new in sides])
    found, poses = (
        fit_contact(recording, arm.robot, start, fit=fit),
        arm.robot.tool_pose(recording.q),
    )
    errors = []
    for rows in zip(true.rows(), found.rows(), strict=True):
        stiffness = [np.linalg.norm(row[:3]) for row in rows]
        depths = [(row[3:6] - poses[:, :3] @ np.r_[row[6:9], 1]) @ row[:3] for row in rows]
        depths = np.divide(depths, np.array(stiffness)[:, None])
        place = np.diff(depths[:, depths[0].argmax()])[0]
        point = np.linalg.norm(rows[1][6:9] - rows[0][6:9])
        errors.append([stiffness[1] / stiffness[0] - 1, place, point])
    return np.abs(errors).max(axis=0)


def tracked_point(arm: Arm, recording: Recording, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """The stamps, and each side's error of the hinge's contact point along the tool, in m."""
    true = true_contact(arm, "contact_hinge").tracking("point.z")
    guess = [0.0, 0.0, true.primitives[0].point[2] + offset]
    model = ContactModel(
        primitives=[p.model_copy(update={"point": guess}) for p in true.primitives]
    )
    estimates = make_estimator("contact_ekf", arm.robot, contact=model).run(recording)
    rows = estimates.contact_state[:, 2 * arm.robot.chain.size :].reshape(len(estimates), 2, -1)
    return estimates.time - estimates.time[0], rows[:, :, 8] - true.primitives[0].point[2]
