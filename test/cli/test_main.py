"""The top level of the command: its version, its help and shell completion."""

import os
import re
import shlex
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import typer.main

from support.fixtures import ROOT, run_wrench, wrench_command
from wrench_estimators.cli.main import app

COMMANDS = typer.main.get_command(app).commands
# Pydantic is not among them, since Typer itself imports it to convert a value.
HEAVY_MODULES = {"numpy", "scipy", "polars", "casadi", "pinocchio", "rclpy", "rich"}
COMPLETING = {"_WRENCH_COMPLETE": "complete_bash", "COMP_WORDS": "wrench e", "COMP_CWORD": "1"}


def test_the_version_is_that_of_the_ros_package():
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert re.fullmatch(r"\d+\.\d+\.\d+", version)
    assert run_wrench("--version").stdout == f"wrench {version}\n"


def test_help_shows_each_summary_whole_on_one_line_of_80_columns():
    lines = run_wrench("--help", env={**os.environ, "COLUMNS": "80"}).stdout.splitlines()
    assert max(map(len, lines)) <= 80
    listed = dict(line.split(maxsplit=1) for line in lines[lines.index("Commands:") + 1 :])
    assert listed == {name: command.help.splitlines()[0] for name, command in COMMANDS.items()}


@pytest.mark.parametrize(
    ("arguments", "variables", "expected"),
    [(["--help"], {}, "Commands:"), (["--version"], {}, "wrench "), ([""], COMPLETING, "estimate")],
    ids=["help", "version", "completion"],
)
def test_the_top_level_imports_nothing_heavy(arguments, variables, expected):
    environment = {**os.environ, **variables, "PYTHONPROFILEIMPORTTIME": "1"}
    result = run_wrench(*arguments, env=environment, cwd=ROOT)
    imported = set(re.findall(r"\| +(\w+)", result.stderr))
    assert expected in result.stdout
    assert "typer" in imported
    assert not imported & HEAVY_MODULES


@pytest.fixture(scope="module")
def bash(tmp_path_factory):
    """Run a script in bash, with a temporary home into which completion has been installed."""
    home = tmp_path_factory.mktemp("home")
    (home / "wrench").write_text(f'#!/bin/sh\nexec {shlex.join(wrench_command())} "$@"\n')
    (home / "wrench").chmod(0o755)
    environment = {
        "HOME": str(home),
        "PATH": f"{home}:{os.environ['PATH']}",
        "PYTHONPATH": os.pathsep.join([str(ROOT), *sys.path]),
    }

    def run(script):
        command = ["bash", "--norc", "-ec", script]
        return subprocess.check_output(command, env=environment, cwd=home, text=True, timeout=120)

    # The second command keeps bash alive as the parent, by which Typer recognises the shell.
    assert f"bash completion installed in {home}" in run("wrench --install-completion; true")
    return run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("wrench ", set(COMMANDS)),
        ("wrench ex", {"excite", "export-c", "export-ros2-control"}),
        ("wrench estimate run.csv --ca", {"--calibration"}),
        ("wrench --version de", {"demo", "detect"}),
    ],
)
def test_installed_completion_works_in_bash(bash, line, expected):
    words = line.split(" ")
    script = f"""
        source ~/.bashrc
        handler=$(complete -p wrench | sed 's/.*-F \\([^ ]*\\).*/\\1/')
        COMP_WORDS=({shlex.join(words)}) COMP_CWORD={len(words) - 1}
        $handler wrench
        echo "${{COMPREPLY[@]}}"
    """
    assert set(bash(script).split()) == expected
