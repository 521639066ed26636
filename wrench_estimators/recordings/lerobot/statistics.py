"""The statistics that LeRobot's normaliser needs of a feature, in bounded memory."""

import numpy as np

from wrench_estimators.types import Array

Statistics = dict[str, list[float]]

_PERCENTILES = {"q01": 1, "q10": 10, "q50": 50, "q90": 90, "q99": 99}
_MAX_KEPT_FRAMES = 100_000


def statistics_of(values: Array) -> Statistics:
    """Return the statistics of these frames, under LeRobot's names."""
    values = values.astype(float)
    found = {name: getattr(values, name)(axis=0) for name in ("min", "max", "mean", "std")}
    percentiles = np.percentile(values, list(_PERCENTILES.values()), axis=0)
    found |= dict(zip(_PERCENTILES, percentiles, strict=True))
    return {name: value.tolist() for name, value in found.items()} | {"count": [len(values)]}


class FeatureStatistics:
    """Collects one feature's statistics for each episode, and for all of about ``frames`` frames.

    The percentiles of a large data set come from evenly spaced frames. All else is exact.
    """

    def __init__(self, frames: int) -> None:
        self.by_episode: dict[int, Statistics] = {}
        self._step, self._kept = frames // _MAX_KEPT_FRAMES + 1, list[Array]()

    def add(self, episode: int, values: Array) -> None:
        """Take one episode's frames."""
        self.by_episode[episode] = statistics_of(values)
        self._kept.append(values[episode % min(self._step, len(values)) :: self._step].copy())

    def total(self) -> Statistics:
        """Return the statistics of all episodes together."""
        lows, highs, means, spreads, counts = (
            np.array([own[name] for own in self.by_episode.values()])
            for name in ("min", "max", "mean", "std", "count")
        )
        weights = counts / counts.sum()
        mean = (weights * means).sum(axis=0)
        variance = (weights * (spreads**2 + (means - mean) ** 2)).sum(axis=0)
        return statistics_of(np.concatenate(self._kept)) | {
            "min": lows.min(axis=0).tolist(),
            "max": highs.max(axis=0).tolist(),
            "mean": mean.tolist(),
            "std": np.sqrt(variance).tolist(),
            "count": [int(counts.sum())],
        }
