"""The process that runs xacro: ``python -m ... FILE NAME:=VALUE ...`` prints an `Outcome` as JSON.

xacro's own errors name only a symptom, so the outcome also gives the cause: the package, the
argument or the file that is absent.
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
        absent_argument: Likewise an argument that has no default.
        absent_file: Likewise a file.
        arguments: After an ``absent_file``, the given arguments and the defaults read so far.
        assumed: The arguments that xacro itself would have demanded, with the file's defaults.
        unused: The given arguments that the file neither declares nor reads.
    """

    urdf: str = ""
    error: str = ""
    absent_package: str = ""
    absent_argument: str = ""
    absent_file: str = ""
    arguments: dict[str, str] = field(default_factory=dict)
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
    """Runs xacro on one file, and notes the last file that it asks for."""

    def __init__(self, file: Path) -> None:
        import xacro
        from xacro import substitution_args

        self._xacro, self._file, self._absolute = xacro, file, xacro.abs_filename_spec
        self._packages: dict[str, str] = {}
        self._last_requested = file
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
            return Outcome(error=error, absent_argument=undefined[1])
        last = self._last_requested
        if last.is_relative_to(_ABSENT):
            return Outcome(error=error, absent_package=last.relative_to(_ABSENT).parts[0])
        if "No such file" in error and not last.exists():
            return Outcome(error=error, absent_file=str(last), arguments=dict(arguments))
        return Outcome(error=error)

    def _run(self, arguments: dict[str, str]) -> tuple[str, str]:
        """Return the URDF and the error, of which one is empty. Defaults join ``arguments``."""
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

    def _find(self, name: str) -> str:
        if name not in self._packages:
            self._packages[name] = str(find_package(name, self._file) or _ABSENT / name)
        return self._packages[name]

    def _resolve(self, spec: str) -> Any:
        match = re.fullmatch(r"package://([^/]+)/(.*)", spec)
        path = f"{self._find(match[1])}/{match[2]}" if match else self._absolute(spec)
        self._last_requested = Path(path)
        # xacro would only warn that a pattern such as *.xacro matches nothing, and lose links.
        if Path(path).is_relative_to(_ABSENT) and re.search(r"[*[?]", path):
            raise FileNotFoundError(path)
        return path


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
