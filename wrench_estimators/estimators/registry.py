"""The registry of estimation methods, and the function that makes an estimator by name."""

from typing import Any

from wrench_estimators.errors import ParameterError, unknown_name
from wrench_estimators.estimators.base import Estimator
from wrench_estimators.estimators.bayesian.estimator import Bayesian
from wrench_estimators.estimators.joint_kalman.contact_ekf import ContactEkf
from wrench_estimators.estimators.joint_kalman.impedance_ekf import ImpedanceEkf
from wrench_estimators.estimators.joint_kalman.momentum_kalman import MomentumKalman
from wrench_estimators.estimators.joint_kalman.position_ekf import PositionEkf
from wrench_estimators.estimators.momentum_observer import MomentumObserver
from wrench_estimators.estimators.payload_kalman.estimator import PayloadKalman
from wrench_estimators.model.robot import Robot
from wrench_estimators.parameters import validate

METHODS: dict[str, type[Estimator]] = {
    Bayesian.name: Bayesian,
    MomentumObserver.name: MomentumObserver,
    MomentumKalman.name: MomentumKalman,
    ImpedanceEkf.name: ImpedanceEkf,
    PositionEkf.name: PositionEkf,
    ContactEkf.name: ContactEkf,
    PayloadKalman.name: PayloadKalman,
}


def find_method(name: str) -> type[Estimator]:
    """Return the class of the method called ``name``, or raise `ParameterError`."""
    if name not in METHODS:
        raise ParameterError(unknown_name("method", name, METHODS))
    return METHODS[name]


def make_estimator(method: str, robot: Robot, **parameters: Any) -> Estimator:
    """Make an estimator for ``robot``; docs/parameters.md lists the keywords."""
    estimator_class = find_method(method)
    return estimator_class(robot, validate(estimator_class.Parameters, parameters, method))
