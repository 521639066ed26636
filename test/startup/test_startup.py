"""Starting with libraries that do not fit. .ci/check_colcon does so with the real ones."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.fixtures import ROOT
from wrench_estimators.startup.environment import module_folder, pin_prefix

PYTHON = f"python3.{sys.version_info.minor}"
API = "-c", "from wrench_estimators import load_robot"
COMMAND = "-m", "wrench_estimators", "--version"
LAUNCHED = "-m", "wrench_estimators.nodes.bringup.launched"
CRASH = "import os, signal; os.kill(os.getpid(), signal.SIGSEGV)"
needs_pin = pytest.mark.skipif(not pin_prefix(), reason="Pinocchio was not installed by pip")


def entry_point(name):
    return "-c", f"from wrench_estimators.startup.executables import {name}; {name}()"


@pytest.fixture
def start(tmp_path):
    """Run Python with ``tmp_path`` first on both paths, as a sourced distribution is."""

    def run(*arguments, python=sys.executable, **options):
        environment = os.environ | {"XDG_DATA_HOME": str(tmp_path / "data")}
        for name in ("PYTHONPATH", "LD_LIBRARY_PATH"):
            folders = filter(None, [str(tmp_path), os.environ.get(name)])
            environment[name] = os.pathsep.join(folders)
        command = [python, *arguments]
        return subprocess.run(
            command, cwd=ROOT, env=environment, capture_output=True, text=True, **options
        )

    return run


def add_library(folder, name, metadata="", code="raise SystemExit('imported')"):
    (folder / name).mkdir()
    (folder / name / "__init__.py").write_text(code)
    if metadata:
        (folder / metadata).mkdir()


@pytest.mark.parametrize(
    "arguments",
    [API, COMMAND, LAUNCHED, entry_point("wrench"), entry_point("wrench_estimator")],
    ids=["api", "module", "launch", "command", "node"],
)
def test_old_libraries_are_named_with_the_remedy_before_any_is_imported(start, tmp_path, arguments):
    add_library(tmp_path, "pydantic", "pydantic-1.10.14.dist-info")
    add_library(tmp_path, "yaml", "PyYAML-5.4.1.egg-info")
    result = start(*arguments)
    assert result.returncode == 1
    assert f"pydantic 1.10.14 in {tmp_path} is older than 2." in result.stderr
    assert f"pyyaml 5.4.1 in {tmp_path} is older" in result.stderr
    assert f"take {tmp_path} off PYTHONPATH" in result.stderr
    assert ("Traceback" in result.stderr) == (arguments == API)


@pytest.mark.parametrize("metadata", ["", "casadi-3.10.dist-info", "casadi-3.7.0rc1-py3.egg-info"])
def test_a_library_that_is_new_enough_or_gives_no_version_is_accepted(start, tmp_path, metadata):
    add_library(tmp_path, "casadi", metadata)
    assert start(*COMMAND).stdout.startswith("wrench ")


def test_a_bare_python_is_sent_to_wrench_setup_and_a_users_environment_to_its_pip(start, tmp_path):
    system = os.path.realpath(sys.executable)
    errors = start("-S", *COMMAND, python=system).stderr
    assert "  casadi is missing\n" in errors
    assert "run `wrench_setup`" in errors
    start("-m", "venv", "--without-pip", tmp_path / "own", python=system, check=True)
    own = tmp_path / "own/bin/python"
    assert f'run `{own} -m pip install "casadi>=' in start(*COMMAND, python=own).stderr


def test_only_the_systems_python_moves_to_the_private_environment(start, tmp_path):
    system, private = os.path.realpath(sys.executable), tmp_path / "data/wrench_estimators" / PYTHON
    start("-m", "venv", "--without-pip", private, python=system, check=True)
    libraries = f"import site; site.addsitedir({str(module_folder('casadi'))!r})"
    (private / "lib" / PYTHON / "site-packages/libraries.pth").write_text(libraries)
    arguments = *entry_point("wrench_python"), "-c", "import sys; print(sys.prefix, sys.argv[1:])"
    assert start(*arguments, "a b", python=system).stdout == f"{private} ['a b']\n"
    if sys.prefix != sys.base_prefix:
        assert start(*arguments).stdout == f"{sys.prefix} []\n"

    (private / "pyvenv.cfg").unlink()
    assert "run `wrench_setup`" in start("-S", *COMMAND, python=system, timeout=60).stderr


@needs_pin
@pytest.mark.parametrize("rival", ["module", "library"])
def test_another_pinocchio_is_passed_over_by_our_programs_and_explained_to_others(
    start, tmp_path, rival
):
    if rival == "module":
        add_library(tmp_path, "pinocchio", code=CRASH)
    else:
        (tmp_path / "libeigenpy.so").write_text("not the library that pip's Pinocchio needs")
    assert start("-c", "import pinocchio").returncode

    # A launch without a controller has no use for this node, which ends once it knows that.
    unneeded = "cartesian_admittance", str(tmp_path), "robot=ur5e", "namespace=/", "--ros-args"
    assert start(*LAUNCHED, *unneeded).returncode == 0

    refused = start(*API)
    assert refused.returncode == 1
    assert "start this program with `wrench_python`" in refused.stderr
    assert start(*entry_point("wrench_python"), *API).returncode == 0


@needs_pin
def test_another_pinocchio_that_works_is_left_to_the_users_program(start, tmp_path):
    (tmp_path / "libeigenpy.so").symlink_to(Path(pin_prefix(), "lib/libeigenpy.so"))
    assert start(*API).returncode == 0


def test_a_sound_installation_is_checked_without_a_slow_import(start):
    program = """import sys
from wrench_estimators.startup.executables import prepare
before = set(sys.modules)
prepare()
print(*set(sys.modules) - before, *{"subprocess", "importlib.metadata"} & before)"""
    assert start("-c", program, check=True).stdout == "\n"
