"""The process that runs xacro: ``python -m ... FILE NAME:=VALUE ...`` prints an `Outcome` as JSON.

xacro's own errors name a symptom, such as a file that does not exist. This module finds the cause:
the package that is absent, or the argument that selects the file, and the values that it can take.
"""

import json
import re
import sys
from contextlib import redirect_stdout
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from wrench_estimators.model.urdf.packages import find_package

# Stands in for an absent package's folder. Most uses, such as meshes and plugins, never open it.
_ABSENT = Path("/absent-ros-package")


@dataclass
class Outcome:
    """The result of one expansion.

    Attributes:
        urdf: The expanded text; empty after an ``error``.
        absent_package: The package whose absence caused the error.
        choices: The arguments that could mend the error, each with its known values.
        assumed: The arguments that xacro itself would have demanded, with the file's defaults.
        unused: The given arguments that the file neither declares nor reads.
    """

    urdf: str = ""
    error: str = ""
    absent_package: str = ""
    choices: dict[str, list[str]] = field(default_factory=dict)
    assumed: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)


class _Arguments(dict[str, str]):
    """xacro's table of arguments, which notes the names that are looked up."""

    def __init__(self, values: dict[str, str]) -> None:
        super().__init__(values)
        self.seen: set[object] = set()

    def __contains__(self, name: object) -> bool:
        self.seen.add(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.seen.add(name)
        return super().__getitem__(name)


class _Expander:
    """Runs xacro on one file, and notes which files each run asks for."""

    def __init__(self, file: Path) -> None:
        import xacro
        from xacro import substitution_args

        self._xacro, self._file, self._absolute = xacro, file, xacro.abs_filename_spec
        self._packages: dict[str, str] = {}
        self._requested: list[Path] = []
        # xacro has no public way to say where packages are.
        substitution_args._eval_find = substitution_args._eval_dict["find"] = self._find
        xacro.abs_filename_spec = self._resolve

    def expand(self, given: dict[str, str]) -> Outcome:
        """Return the expanded file, or the error with its cause."""
        early, text = self._early_defaults(given), self._file.read_text("utf-8", "replace")
        arguments = _Arguments(early | given)
        urdf, error = self._run(arguments)
        if not error:
            # An argument that gives nothing but the robot's name is not worth mentioning.
            assumed = {n: value for n, value in early.items() if text.count(f"$(arg {n})") > 1}
            return Outcome(urdf, assumed=assumed, unused=sorted(set(given) - arguments.seen))
        if undefined := re.search(r"Undefined substitution argument (\S+)", error):
            return Outcome(error=error, choices={undefined[1]: []})
        last = self._requested[-1] if self._requested else self._file
        if last.is_relative_to(_ABSENT):
            return Outcome(error=error, absent_package=last.relative_to(_ABSENT).parts[0])
        if last.exists() or "No such file" not in error:
            return Outcome(error=error)
        choices = self._choices(last, early | given, dict(arguments))
        return Outcome(error=f"{last} does not exist", choices=choices)

    def _run(self, arguments: dict[str, str]) -> tuple[str, str]:
        """Return the URDF and the error, of which one is empty. Defaults join ``arguments``."""
        self._requested = []
        self._xacro.init_stacks(str(self._file))
        try:
            document = self._xacro.parse(None, str(self._file))
            self._xacro.process_doc(document, mappings=arguments)
        # A file's expressions can raise anything.
        except Exception as error:
            return "", str(error) or type(error).__name__
        return document.toxml(), ""

    def _early_defaults(self, given: dict[str, str]) -> dict[str, str]:
        """Return the defaults of arguments in the robot's name, which xacro reads too early."""
        self._xacro.init_stacks(str(self._file))
        robot = self._xacro.parse(None, str(self._file)).documentElement
        names = set(re.findall(r"\$\(arg (\w+)\)", robot.getAttribute("name"))) - set(given)
        return {
            name: default
            for argument in robot.getElementsByTagName("xacro:arg")
            for name, default in [(argument.getAttribute("name"), argument.getAttribute("default"))]
            if name in names and "$" not in default
        }

    def _choices(
        self, missing: Path, given: dict[str, str], used: dict[str, str]
    ) -> dict[str, list[str]]:
        """Return the arguments and values that turn a ``missing`` path into one that exists.

        The values are read from the names beside the path's first absent part, and each is tried.

        Args:
            missing: The path that xacro could not open.
            given: The arguments that it was started with.
            used: Those and the file's defaults.
        """
        absent = next(p for p in [*reversed(missing.parents), missing] if not p.exists())
        choices: dict[str, list[str]] = {}
        for name, value in used.items():
            for sibling in sorted(absent.parent.glob("*")):
                for candidate in _replacements(absent.name, value, sibling.name):
                    if self._leads_into(sibling, given | {name: candidate}):
                        choices.setdefault(name, []).append(candidate)
                        break
        return choices

    def _leads_into(self, path: Path, given: dict[str, str]) -> bool:
        """Return whether xacro reads a file at or under ``path``, perhaps after another choice."""
        used = dict(given)
        self._run(used)
        inside = [file for file in self._requested if file.is_relative_to(path)]
        if any(file.exists() for file in inside):
            return True
        return bool(inside and path.is_dir() and self._choices(inside[-1], given, used))

    def _find(self, name: str) -> str:
        if name not in self._packages:
            self._packages[name] = str(find_package(name, self._file) or _ABSENT / name)
        return self._packages[name]

    def _resolve(self, spec: str) -> Any:
        match = re.fullmatch(r"package://([^/]+)/(.*)", spec)
        path = f"{self._find(match[1])}/{match[2]}" if match else self._absolute(spec)
        self._requested.append(Path(path))
        # xacro would only warn that a pattern such as *.xacro matches nothing, and lose links.
        if Path(path).is_relative_to(_ABSENT) and re.search(r"[*[?]", path):
            raise FileNotFoundError(path)
        return path


def _replacements(name: str, value: str, other: str) -> list[str]:
    """Return each text that turns ``name`` into ``other`` when it replaces ``value`` there."""
    patterns = (
        f"{re.escape(name[: found.start()])}(.+){re.escape(name[found.end() :])}"
        for found in re.finditer(re.escape(value), name)
    )
    return [match[1] for pattern in patterns if (match := re.fullmatch(pattern, other))]


def main() -> None:
    """Print the outcome. Whatever the file itself prints goes to standard error."""
    given = dict(argument.split(":=", 1) for argument in sys.argv[2:])
    with redirect_stdout(sys.stderr):
        try:
            outcome = _Expander(Path(sys.argv[1])).expand(given)
        except Exception as error:
            outcome = Outcome(error=str(error) or type(error).__name__)
    json.dump(asdict(outcome), sys.stdout)


if __name__ == "__main__":
    main()
