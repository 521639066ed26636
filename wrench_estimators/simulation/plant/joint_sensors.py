"""The simulated encoders and torque signals."""

from collections.abc import Iterator

import numpy as np

from wrench_estimators.simulation.plant.imperfections import Imperfections
from wrench_estimators.types import Array, Sample

_NOISE_BLOCK = 256  # the number of samples whose noise is drawn at once


class JointSensors:
    """Adds noise, offsets, gain errors, quantisation and jitter. A seed fixes the noise."""

    def __init__(self, imperfections: Imperfections, seed: int) -> None:
        self._imperfections, self._noise = imperfections, _noise(imperfections, seed)

    def read(self, time: float, q: Array, dq: Array, torque: Array, period: float) -> Sample:
        """Return what is reported for these true values. ``period``, in s, scales the jitter."""
        jitter, velocity_error, torque_error = next(self._noise)
        step = self._imperfections.encoder_step
        return Sample(
            time + period * jitter,
            np.rint(q / step) * step if step else q.copy(),
            dq + velocity_error,
            torque / self._imperfections.gains + torque_error,
        )


def _noise(imperfections: Imperfections, seed: int) -> Iterator[tuple[float, Array, Array]]:
    """Yield each sample's errors: of its stamp in periods, of its velocities and of its torques."""
    random = np.random.default_rng(seed)
    while True:
        noise = random.standard_normal((_NOISE_BLOCK, 3, len(imperfections.gains)))
        jitter = imperfections.jitter * np.clip(noise[:, 2, 0], -3, 3)
        velocity = imperfections.velocity_noise * noise[:, 0]
        torque = imperfections.offsets + imperfections.torque_noise * noise[:, 1]
        yield from zip(jitter.tolist(), velocity, torque, strict=True)
