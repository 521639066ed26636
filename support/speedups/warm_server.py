"""What the server of `warm_start` does once, so that the processes it forks need not."""

import ctypes
import gc
import importlib
import inspect
import sys
from contextlib import suppress
from pathlib import Path

import plotly.graph_objects as go

import wrench_estimators
from wrench_estimators import load_robot, make_estimator
from wrench_estimators.drivers.profile import driver_profiles
from wrench_estimators.log_once import log_once
from wrench_estimators.model.profile import bundled_arms
from wrench_estimators.reports.figures import apply_style

_OTHER_MODULES = """support.speedups.warm_start plotly.subplots pydantic.main pydantic.types
rich.progress rich.table scipy.interpolate scipy.ndimage scipy.optimize scipy.signal"""


def _import_everything():
    folder = Path(wrench_estimators.__file__).parent
    paths = [path.relative_to(folder.parent).with_suffix("") for path in folder.rglob("[!_]*.py")]
    # The view is slow to import, and always starts cold.
    modules = sorted(".".join(path.parts) for path in paths if "view" not in path.parent.parts)
    for name in (*_OTHER_MODULES.split(), *modules):
        # The process that needs a missing library reports it.
        with suppress(ImportError):
            importlib.import_module(name)


def _load_message_libraries():
    for name, module in list(sys.modules.items()):
        if name.endswith((".msg", ".srv")):
            for kind in vars(module).values():
                if hasattr(kind, "__import_type_support__"):
                    kind.__import_type_support__()


def _fill_caches():
    driver_profiles()
    robots = {name: load_robot(name) for name in bundled_arms()}
    log_once.reset()
    for name in ("panda", "ur5e"):
        make_estimator("bayesian", robots[name])
    apply_style(go.Figure(go.Scatter()), 100)
    # rclpy's logger does this, which the first time looks up the file of every module.
    inspect.getframeinfo(inspect.currentframe())


def _hide_from_garbage_collector():
    """Keep all existing objects for good, where the garbage collector does not visit them.

    A collection writes to each object, so a forked process would copy every page of the libraries.
    `gc.freeze` does not prevent that, because a node unfreezes.
    """
    gc.collect()
    objects = gc.get_objects()
    untrack = ctypes.PYFUNCTYPE(None, ctypes.py_object)(("PyObject_GC_UnTrack", ctypes.pythonapi))
    for item in objects:
        untrack(item)
    # Not even Python's exit may free them: it takes them to be tracked.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(objects))


_import_everything()
_load_message_libraries()
_fill_caches()
_hide_from_garbage_collector()
