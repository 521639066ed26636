"""Estimate the external forces on a robot arm that has no force sensor.

The names in ``__all__`` are the public API; every submodule is internal. They are imported on
first use, so that ``wrench --help`` does not wait for NumPy.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wrench_estimators.calibration.arm.identification import calibrate
    from wrench_estimators.calibration.contact.identification import fit_contact
    from wrench_estimators.calibration.payload.identification import identify_payload
    from wrench_estimators.control.skills.messages import Outcome
    from wrench_estimators.detection.detector import Contact, ContactDetector
    from wrench_estimators.errors import SkillError, WrenchError
    from wrench_estimators.estimators.base import Estimator
    from wrench_estimators.estimators.bayesian.smoother import smooth, smooth_chunks
    from wrench_estimators.estimators.registry import make_estimator
    from wrench_estimators.model.calibration import Calibration
    from wrench_estimators.model.contact.primitives import ContactModel, Primitive
    from wrench_estimators.model.loading import load_robot
    from wrench_estimators.model.payload import Payload
    from wrench_estimators.model.robot import Robot
    from wrench_estimators.pipelines.own_loop import Controller
    from wrench_estimators.programs.arm import Arm
    from wrench_estimators.programs.connecting import connect
    from wrench_estimators.recordings.reading import read_chunks, read_recording
    from wrench_estimators.types import Estimate, Estimates, Recording

__all__ = [
    "Arm",
    "Calibration",
    "Contact",
    "ContactDetector",
    "ContactModel",
    "Controller",
    "Estimate",
    "Estimates",
    "Estimator",
    "Outcome",
    "Payload",
    "Primitive",
    "Recording",
    "Robot",
    "SkillError",
    "WrenchError",
    "calibrate",
    "connect",
    "fit_contact",
    "identify_payload",
    "load_robot",
    "make_estimator",
    "read_chunks",
    "read_recording",
    "smooth",
    "smooth_chunks",
]

_MODULES = {
    "Arm": "programs.arm",
    "Calibration": "model.calibration",
    "Contact": "detection.detector",
    "ContactDetector": "detection.detector",
    "ContactModel": "model.contact.primitives",
    "Controller": "pipelines.own_loop",
    "Estimate": "types",
    "Estimates": "types",
    "Estimator": "estimators.base",
    "Outcome": "control.skills.messages",
    "Payload": "model.payload",
    "Primitive": "model.contact.primitives",
    "Recording": "types",
    "Robot": "model.robot",
    "SkillError": "errors",
    "WrenchError": "errors",
    "calibrate": "calibration.arm.identification",
    "connect": "programs.connecting",
    "fit_contact": "calibration.contact.identification",
    "identify_payload": "calibration.payload.identification",
    "load_robot": "model.loading",
    "make_estimator": "estimators.registry",
    "read_chunks": "recordings.reading",
    "read_recording": "recordings.reading",
    "smooth": "estimators.bayesian.smoother",
    "smooth_chunks": "estimators.bayesian.smoother",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    if _MODULES[name] != "errors":
        from wrench_estimators.startup.checks import check_libraries

        check_libraries()
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# Launch files and `wrench up` start our modules with `python -m`, which passes no entry point.
# While Python imports such a module's packages, "-m" stands in place of the module's name.
if sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)].partition(".")[0] == __name__:
    from wrench_estimators.startup.executables import prepare

    prepare()
