"""How the skills are measured: by the simulator's true force and position."""

from typing import Any, NamedTuple

import numpy as np

from support.trials.control import Arm as Calibrated
from wrench_estimators import WrenchError
from wrench_estimators.programs.arm import Arm
from wrench_estimators.programs.simulated import SimulatedLink
from wrench_estimators.simulation.plant.loads import Push
from wrench_estimators.simulation.plant.surroundings import Hole, Wall

DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])


class Cell:
    """A program's arm, with the simulation behind it and all that has happened there."""

    def __init__(self, calibrated: Calibrated, **values: Any) -> None:
        self.loop, self.logs = calibrated.running(**values), []
        self.arm = Arm(SimulatedLink(self.loop, self.logs.append))
        self.start = self.position

    @property
    def position(self) -> np.ndarray:
        return self.loop.cell.arm.tool().position.copy()

    def logged(self, name: str) -> np.ndarray:
        return np.concatenate([getattr(log, name) for log in self.logs])

    def add_table(self, gap: float, tilt: float = 0.0, stiffness: float = 4e4) -> None:
        """Under the tool. With a tilt in degrees, it rises along x."""
        normal = np.array([-np.sin(np.radians(tilt)), 0, np.cos(np.radians(tilt))])
        self.loop.cell.surroundings.append(Wall(stiffness, 0.2, self.start - (0, 0, gap), normal))

    def add_hole(self, offset: float, angle: float, gap: float = 0.005) -> Hole:
        """Ahead along the tool's axis, and ``offset`` beside it."""
        x, y, axis = self.loop.cell.arm.tool().rotation.T.copy()
        mouth = self.start + offset * (np.cos(angle) * x + np.sin(angle) * y) + gap * axis
        self.loop.cell.surroundings.append(hole := Hole(4e4, 0.2, mouth, axis))
        return hole


def touch(calibrated: Calibrated, gap: float, stiffness: float = 4e4) -> tuple[float, float]:
    """The peak force in N, and the error of the height in m."""
    cell = Cell(calibrated)
    cell.add_table(gap, stiffness=stiffness)
    height = cell.arm.move_until_contact((0, 0, -1), 0.1, speed=0.005).position[2]
    return cell.logged("contact_force").max(), height - (cell.start[2] - gap)


class Anywhere(NamedTuple):
    """A touch's peak in N and its error in m, a slide's median force in N, and a mass in kg."""

    peak: float
    error: float
    force: float
    mass: float


def anywhere(calibrated: Calibrated, seed: int, force: float = 25.0, mass: float = 1.5) -> Anywhere:
    """In a random pose and direction, after a move and a rest: touch, slide, and weigh a part."""
    random, home = np.random.default_rng(seed), np.array(calibrated.robot.profile.home)
    start = (home + random.uniform(-0.4, 0.4, len(home))).tolist()
    cell = Cell(calibrated, simulator={"start": start, "load": mass, "elastic": seed % 2 == 1})
    cell.arm.move_by(random.uniform(-0.02, 0.02, 3))
    cell.loop.run(random.uniform(0, 2))
    direction, sideways, _ = np.linalg.qr(random.normal(size=(3, 3)))[0]
    direction = direction * random.choice([-1, 1])
    point = cell.position + 0.01 * direction
    cell.loop.cell.surroundings.append(Wall(4e4, 0.2, point, -direction))
    error = (cell.arm.move_until_contact(direction, 0.03).position - point) @ direction
    peak = cell.logged("contact_force").max()
    cell.arm.press(force, along=[0.06 * sideways])
    forces = -cell.logged("true_wrench")[:, :3] @ direction
    cell.arm.retract(0.02)
    cell.loop.cell.surroundings.clear()
    cell.arm.hold_simulated_part()
    return Anywhere(peak, error, np.median(forces[forces > 1]), cell.arm.pick_up().mass)


class Slide(NamedTuple):
    """The force along the normal while the tool slides, in N."""

    mean: float
    least: float
    most: float


def slide(calibrated: Calibrated, tilt: float, way: float = 0.1, force: float = 20.0) -> Slide:
    """Press, and slide along x over a tilted table."""
    cell = Cell(calibrated)
    cell.add_table(0.005, tilt)
    cell.arm.press(force, along=[(way, 0, 0)])
    progress = (cell.logged("position")[:, 0] - cell.start[0]) / way
    normal = cell.logged("true_wrench")[:, :3] @ cell.loop.cell.surroundings[0].normal
    forces = normal[(progress > 0.03) & (progress < 0.98)]
    return Slide(forces.mean(), forces.min(), forces.max())


def insert(calibrated: Calibrated, angle: float, offset: float = 0.003) -> tuple[bool, float]:
    """Whether the peg is 12 mm into the hole, and the peak force in N."""
    cell = Cell(calibrated)
    hole = cell.add_hole(offset, angle)
    try:
        cell.arm.insert(0.013, direction=hole.axis)
    except WrenchError:
        return False, cell.logged("contact_force").max()
    depth, radius, _ = hole.locate(cell.position)
    return depth > 0.012 and radius < 0.002, cell.logged("contact_force").max()


def guided_from_rest(
    calibrated: Calibrated, direction: np.ndarray, force: float = 25.0, way: str = "teach"
) -> tuple[float, float]:
    """How far a push of 3 s moves the resting tool, and its drift in 10 s afterwards; in m.

    The ``way`` is ``teach``, or plain guiding that is ``rocking`` or ``still``.
    """
    cell, teaches = Cell(calibrated, admittance={"rocking": way == "rocking"}), way == "teach"
    now = cell.loop.cell.time
    cell.loop.cell.pushes.append(Push(now + 3, now + 6, (*force * direction, 0, 0, 0), 0.5))
    if teaches:
        cell.arm.teach(7.0)
    else:
        cell.loop.run(7.0)
    pushed = cell.position
    if teaches:
        cell.arm.teach(10.0)
    else:
        cell.loop.run(10.0)
    return (pushed - cell.start) @ direction, np.linalg.norm(cell.position - pushed)
