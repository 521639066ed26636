"""The simulator's parameters. They live here so that reading them does not import MuJoCo."""

from typing import Literal

from pydantic import model_validator

from wrench_estimators.parameters import Number, Numbers, Schema, Vector3, parameter

# Rigid joints chatter against anything stiffer; see `ContactSpring`.
_MAX_RIGID_STIFFNESS_N_M = 3e5


class SimulatorParameters(Schema):
    """The ``simulator.`` parameters: the simulated arm and its surroundings."""

    scene: Literal["empty", "wall", "corner", "hinge", "peg", "obstacle", "guided"] = parameter(
        "empty",
        "",
        "The surroundings: `empty`, `wall`, `corner`, `hinge`, `peg`, `obstacle` or `guided`.",
    )
    rate: Number = parameter(250.0, "Hz", "The sample rate; it must divide 1000.", ge=20, le=1e3)
    command_delay: Number = parameter(0.008, "s", "The delay of every command.", ge=0, le=1)
    seed: int = parameter(0, "", "The seed of the arm's imperfections and noise.", ge=0)
    ideal: bool = parameter(False, "", "Simulate the exact URDF, without friction or noise.")
    elastic: bool = parameter(False, "", "Put a spring between each motor and its link.")
    start: Numbers | None = parameter(None, "rad", "The initial joint positions; home if unset.")
    servo: Literal["stiff", "pid"] = parameter(
        "stiff", "", "The joint servo: `stiff`, or the soft `pid` that `position_ekf` models."
    )
    load: Number = parameter(
        1.4,
        "kg",
        "The mass of the part that `~/hold_part` and the scene `lifting` pick up.",
        ge=0,
        le=100,
    )
    wrist_sensor: bool = parameter(False, "", "Publish a wrist sensor's readings too.")
    sensor_drift: Number = parameter(0.8, "N/min", "The wrist sensor's bias drift.", ge=0, le=100)
    sensor_gain_spread: Number = parameter(
        0.0, "", "How far apart the wrist sensor's gains are, such as 0.08.", ge=0, le=0.3
    )
    sensor_tilt: Number = parameter(0.0, "rad", "The wrist sensor's misalignment.", ge=0, le=1)
    prefix: str = parameter("", "", "A prefix for the names of joints and frames.")
    effort_in_nm: bool = parameter(False, "", "A simulated UR reports Nm rather than amperes.")
    adds_gravity: bool = parameter(True, "", "The robot adds gravity to torque commands.")
    push_rise_time: Number = parameter(0.3, "s", "The rise time of `~/push`.", ge=0, le=10)
    stiffness: Number = parameter(
        4e4, "N/m", "The surroundings' stiffness; above 300000 it needs `elastic`.", gt=0, le=1e6
    )
    friction: Number = parameter(0.2, "", "The friction coefficient of wall and hole.", ge=0, le=2)
    gap: Number = parameter(
        0.005, "m", "The initial distance to the wall, hole or obstacle.", ge=0, le=2
    )
    tip: Vector3 = parameter([0.0] * 3, "m", "The point that touches a wall, in the tool frame.")
    offset: Number = parameter(0.001, "m", "The peg's distance from the hole's axis.", ge=0, le=1)

    @model_validator(mode="after")
    def _check_stiffness(self) -> "SimulatorParameters":
        if self.stiffness > _MAX_RIGID_STIFFNESS_N_M and not self.elastic:
            raise ValueError(
                f"simulator.stiffness is {self.stiffness:g} N/m; "
                f"above {_MAX_RIGID_STIFFNESS_N_M:g} it needs simulator.elastic"
            )
        return self
