"""Expanding a xacro file, given as ``FILE NAME:=VALUE ...`` like on xacro's own command line.

xacro runs in a process of its own, because it keeps global state and a macro can run without end.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from wrench_estimators.errors import ModelError
from wrench_estimators.log_once import log_once
from wrench_estimators.model.urdf import xacro_process
from wrench_estimators.model.urdf.packages import find_package, own_package

_TIMEOUT_S = 60
_MAX_SUGGESTED_FILES = 8


def split_arguments(robot: str) -> tuple[str, list[str]]:
    """Return the file, and each ``NAME:=VALUE`` that follows it. A value may contain spaces.

    The whole is given in quotes, so this does what a shell would have done: it expands a leading
    ``~``, and removes the quotes around a value. It also resolves ``package://``.
    """
    file, *arguments = re.split(r"\s+(?=\w+:=)", robot)
    if url := re.fullmatch(r"package://([^/]+)/(.*)", file):
        package = find_package(url[1], Path.cwd() / Path(url[2]).name)
        if package is None:
            raise ModelError(f"{file}: {_needs_package(url[1])}")
        file = str(package / url[2])
    unquoted = [re.sub(r"""^(\w+:=)(["'])(.*)\2$""", r"\1\3", x.strip()) for x in arguments]
    return os.path.expanduser(file), unquoted


def expand_xacro(path: Path, arguments: list[str]) -> str:
    """Return the URDF text of a xacro file."""
    file = Path(os.path.abspath(path))
    command = [sys.executable, "-m", xacro_process.__name__, str(file), *arguments]
    try:
        result = subprocess.run(command, capture_output=True, timeout=_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise ModelError(f"{path}: xacro did not finish in {_TIMEOUT_S} s") from None
    if result.returncode:
        raise ModelError(f"{path}: xacro failed: {_brief(result.stderr.decode(errors='replace'))}")
    outcome = xacro_process.Outcome(**json.loads(result.stdout))
    if outcome.error:
        raise ModelError(f"{path}: {_explain(outcome, path, arguments)}")
    if "<link" not in re.sub(r"<!--.*?-->", "", outcome.urdf, flags=re.S):
        files = ", ".join(map(str, _top_level_files(file)[:_MAX_SUGGESTED_FILES]))
        raise ModelError(
            f"{path}: makes no link, so it holds only macros; give the file that calls them"
            + (f", which may be one of: {files}" if files else "")
        )
    for name, value in outcome.assumed.items():
        log_once(
            f"{path}: taking the default {name}:={value}; "
            f"if that is not your arm, give {_option(path, arguments, name)}"
        )
    if outcome.unused:
        log_once(f"{path}: has no argument {', '.join(outcome.unused)}; check the spelling")
    return outcome.urdf


def _explain(outcome: xacro_process.Outcome, path: Path, arguments: list[str]) -> str:
    if outcome.absent_package:
        return _needs_package(outcome.absent_package)
    if name := outcome.absent_argument:
        return f"needs the argument {name}: give {_option(path, arguments, name)}"
    if outcome.absent_file:
        return _explain_absent_file(outcome, path, arguments)
    return f"xacro says: {_brief(outcome.error)}"


def _explain_absent_file(outcome: xacro_process.Outcome, path: Path, arguments: list[str]) -> str:
    """List the names that do exist there, and the arguments that may have made the wrong one."""
    file = Path(outcome.absent_file)
    absent = next((p for p in reversed(file.parents) if not p.exists()), file)
    names = ", ".join(sorted(entry.name for entry in absent.parent.glob("[!.]*")))
    problem = f"{absent} does not exist; that folder holds: {names or 'nothing'}"
    # An empty value is part of every name, and is a common default for an argument that is needed.
    suspects = [f"{n}:={value!r}" for n, value in outcome.arguments.items() if value in absent.name]
    if not suspects:
        return problem
    return (
        f"{problem}. The name may come from one of these arguments: {', '.join(suspects)}. "
        f"To change one, give {_option(path, arguments, 'NAME')}"
    )


def _needs_package(name: str) -> str:
    return (
        f"needs the package {name}, which is neither nearby nor installed; fetch it, and set "
        "ROS_PACKAGE_PATH to the folder that holds it"
    )


def _option(path: Path, arguments: list[str], name: str) -> str:
    """Return the ``--robot`` option that adds the argument ``name`` to those already given."""
    others = [argument for argument in arguments if not argument.startswith(f"{name}:=")]
    return f"--robot {shlex.quote(' '.join([str(path), *others, f'{name}:=VALUE']))}"


def _brief(text: str) -> str:
    return " ".join(text.split())[-400:]


def _top_level_files(file: Path) -> list[Path]:
    """Return the package's other xacro files that make a robot, and that no file includes."""
    package = own_package(file)
    paths = package.glob("**/*.xacro" if (package / "package.xml").is_file() else "*.xacro")
    texts = {path: path.read_text("utf-8", "replace") for path in sorted(paths) if path.is_file()}
    included = re.findall(r'<xacro:include[^>]*?([^/"]+\.xacro)"', "".join(texts.values()))
    return [
        path
        for path, text in texts.items()
        if path != file and path.name not in included and _makes_a_robot(text)
    ]


def _makes_a_robot(text: str) -> bool:
    """Return whether a xacro text names a robot, and has a link or a call outside its macros."""
    outside = re.sub(r"<!--.*?-->|<xacro:macro\b.*?</xacro:macro>", "", text, flags=re.S)
    part = r"<link\b|<xacro:(?!(arg|property|include|if|unless)\b)"
    return bool(re.search(r"<robot[^>]*\sname=", outside) and re.search(part, outside))
