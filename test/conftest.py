import os
from pathlib import Path

import pytest
from hypothesis import settings

from support import shared_work
from wrench_estimators.nodes.bringup.processes import isolate_ros

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
isolate_ros()
# Fast DDS 2 reads one name and Fast DDS 3 the other.
for _name in ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"):
    os.environ[_name] = str(Path(__file__).parents[1] / "support/fast_dds.xml")
os.environ["WRENCH_DISCOVERY_S"] = "1.5"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Run this slow file first and not last, so that both workers end together."""
    items.sort(key=lambda item: item.path.name != "test_real_recordings.py")


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    """Give the run's workers one folder and one kernel cache, and leave the user's cache alone."""
    own = tmp_path_factory.getbasetemp()
    shared_work.folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    kernels = os.environ.get("WRENCH_TEST_CACHE") or shared_work.folder / "cache"
    os.environ["XDG_CACHE_HOME"] = os.path.abspath(kernels)
    os.environ["ROS_LOG_DIR"] = str(tmp_path_factory.mktemp("ros_log"))
