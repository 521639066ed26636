"""Builds the exported controller's real-time loop without ROS, and calls it through ctypes."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

UNUSED, IN_USE, GUIDING = 1, 2, 3
SENSORS = "wrench", "sigma", "dead_band", "guiding"
# The fields of GuidingLimits, in their order.
LIMITS = (
    "max_speed", "max_joint_speed", "max_force", "max_moment", "max_vertical_yield", "joint_margin",
    "min_positions", "max_positions", "admittance_mass", "admittance_joint_damping",
    "admittance_alpha",
)  # fmt: skip
EPOCH = 1_700_000_000


def build_loop(files):
    """Compile the files of an exported package with ``loop_interface.cpp``."""
    source, strict = Path(__file__).with_name("loop_interface.cpp"), ["-Wall", "-Wextra", "-Werror"]
    with tempfile.TemporaryDirectory() as folder:
        for path, text in files.items():
            Path(folder, Path(path).name).write_text(text)
        subprocess.run(["cc", "-std=c99", "-fPIC", "-c", "wrench.c"], cwd=folder, check=True)
        # Hidden as in the package's own build, or the loops of two arms would share constants.
        private = ["-fvisibility=hidden", "-Wl,-Bsymbolic"]
        command = ["c++", "-std=c++17", *strict, *private, "-fPIC", "-shared", "-I."]
        subprocess.run([*command, source, "wrench.o", "-o", "loop.so"], cwd=folder, check=True)
        library = ctypes.CDLL(f"{folder}/loop.so")
    library.create.restype = ctypes.c_void_p
    library.update.restype = library.request.restype = ctypes.c_bool
    library.pause_text.restype = library.stop_text.restype = ctypes.c_char_p
    return library


def pointer_to(array):
    return array.ctypes.data_as(ctypes.c_void_p)


class ExportedLoop:
    """One instance of the loop. ``parameters`` has the `LIMITS`; by default, the export's hold."""

    def __init__(self, library, parameters=None):
        limits = parameters and pointer_to(np.hstack([parameters[name] for name in LIMITS]))
        self.library, self.pointer = library, ctypes.c_void_p(library.create(limits))

    def set_use(self, use):
        self.library.set_use(self.pointer, use)

    def deactivate(self):
        self.library.deactivate(self.pointer)

    def request(self, kind, mass=0.0):
        return self.library.request(self.pointer, kind, ctypes.c_double(mass))

    def update(self, time, period, q, dq, effort, halted=False):
        """Return whether it may go on, and a row for each of the `SENSORS`."""
        sensors = np.empty((len(SENSORS), 6))
        may_go_on = self.library.update(
            self.pointer,
            ctypes.c_int64(EPOCH * 10**9 + round(time * 1e9)),
            ctypes.c_double(period),
            pointer_to(np.concatenate([q, dq, effort])),
            halted,
            pointer_to(sensors),
        )
        return may_go_on, sensors

    @property
    def pause(self):
        """Why guiding pauses, as the diagnostics say it; empty if it does not."""
        return self.library.pause_text(self.pointer).decode()

    @property
    def stop(self):
        """Likewise, why it was stopped."""
        return self.library.stop_text(self.pointer).decode()
