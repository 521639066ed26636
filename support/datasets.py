"""Small LeRobot data sets in both layouts, written without LeRobot."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

FPS = 30
VIDEO = "videos/observation.images.top/chunk-000/file-000.mp4"
_INDICES = ("frame_index", "episode_index", "index", "task_index")


def write_dataset(root, episodes, names, version="v3.0", episodes_per_file=100):
    """Each episode maps features to their frames. ``names`` has the entries' names by feature."""
    features = {
        name: {"dtype": "float32", "shape": [values.shape[1]], "names": names.get(name)}
        for name, values in episodes[0].items()
    }
    features["timestamp"] = {"dtype": "float32", "shape": [1], "names": None}
    features |= {name: {"dtype": "int64", "shape": [1], "names": None} for name in _INDICES}
    features["observation.images.top"] = {"dtype": "video", "shape": [4, 4, 3], "names": None}
    lengths = [len(next(iter(episode.values()))) for episode in episodes]
    starts, numbers = np.cumsum([0, *lengths]), range(len(episodes))
    per_file = episodes_per_file if version == "v3.0" else 1
    for file, first in enumerate(numbers[::per_file]):
        tables = [_table(episodes[n], n, starts[n]) for n in numbers[first : first + per_file]]
        name = f"file-{file:03}" if version == "v3.0" else f"episode_{file:06}"
        path = _new(root / f"data/chunk-000/{name}.parquet")
        with pq.ParquetWriter(path, tables[0].schema) as writer:
            for table in tables:
                writer.write_table(table)
    if version == "v3.0":
        listing = pa.table({"episode_index": numbers, "length": lengths})
        pq.write_table(listing, _new(root / "meta/episodes/chunk-000/file-000.parquet"))
        (root / "meta/stats.json").write_text(json.dumps({"index": {"min": [0]}}))
    else:
        records = [{"episode_index": n, "stats": {"index": {"min": [0]}}} for n in numbers]
        _new(root / "meta/episodes_stats.jsonl").write_text("\n".join(map(json.dumps, records)))
    _new(root / VIDEO).write_bytes(b"frames")
    info = {"codebase_version": version, "fps": FPS, "features": features}
    info |= {"total_episodes": len(episodes), "total_frames": sum(lengths)}
    (root / "meta/info.json").write_text(json.dumps(info))
    return root


def read_feature(root, name):
    """Return a feature's frames of all episodes."""
    files = sorted(root.glob("data/*/*.parquet"))
    return np.concatenate([pq.read_table(file)[name].to_pylist() for file in files])


def frame_rows(recording):
    """Return the rows of a recording that a camera's frames would have."""
    time = recording.time
    return np.searchsorted(time, np.arange(time[0], time[-1], 1 / FPS))


def with_gripper(values):
    return np.column_stack([values, np.full(len(values), 0.5)])


def ur_episode(recording):
    """Return an episode of a UR's positions and currents, and the names of their entries."""
    rows = frame_rows(recording)
    joints = ["shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3", "gripper"]
    episode = {
        "observation.state": with_gripper(recording.q[rows]),
        "observation.effort": with_gripper(recording.current[rows]),
    }
    return episode, dict.fromkeys(episode, joints)


def _new(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _table(episode, number, start):
    columns = {
        name: pa.FixedSizeListArray.from_arrays(np.float32(values).ravel(), values.shape[1])
        for name, values in episode.items()
    }
    frames = np.arange(len(next(iter(episode.values()))))
    indices = frames, np.full_like(frames, number), start + frames, np.zeros_like(frames)
    columns["timestamp"] = np.float32(frames / FPS)
    return pa.table(columns | dict(zip(_INDICES, indices, strict=True)))
