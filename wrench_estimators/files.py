"""Finding the bundled data, reading text and YAML, and writing without leaving half a file."""

import codecs
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from wrench_estimators.errors import OutputError, ParameterError, WrenchError

PathLike = str | os.PathLike[str]


@cache
def share_folder() -> Path:
    """The folder that holds ``urdf/`` and ``config/``, in a checkout or in any install prefix."""
    package = Path(__file__).resolve().parent
    installed = (parent / "share" / package.name for parent in package.parents)
    for folder in (package.parent, *installed):
        if (folder / "config" / "arms").is_dir():
            return folder
    raise WrenchError(f"the bundled arms are missing above {package}; install the package again")


def text_encoding(path: Path) -> str:
    """The encoding that the file's byte-order mark declares, else UTF-8."""
    with path.open("rb") as file:
        is_utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return "utf-16" if is_utf16 else "utf-8-sig"


def read_text(path: Path, error: type[WrenchError]) -> str:
    """Read a text file, raising ``error`` where that fails."""
    try:
        return path.read_text(encoding=text_encoding(path))
    except OSError as cause:
        raise error(f"{path}: cannot read it: {cause.strerror}") from cause
    except UnicodeError as cause:
        raise error(f"{path}: not UTF-8 or UTF-16 text; save it as UTF-8") from cause


class _Loader(yaml.SafeLoader):
    """Reads ``1e-3`` as a number, as ROS does, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"),
    list("-+.0123456789"),
)


def parse_yaml(text: str, source: str) -> Any:
    """Parse plain YAML data; ``source`` names it in errors."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ParameterError(f"{source}{line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, ValueError) as error:
        raise ParameterError(f"{source}: not valid YAML: {error}") from error


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a YAML file whose top level is a mapping."""
    content = parse_yaml(read_text(path, ParameterError), str(path))
    if not isinstance(content, dict):
        raise ParameterError(f"{path}: expected lines of 'name: value'")
    return content


@contextmanager
def atomic_output(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes ``path`` only if the block succeeds."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".wrench-") as folder:
            scratch = Path(folder) / path.name
            yield scratch
            scratch.replace(path)
    except OSError as error:
        raise OutputError(f"{path}: cannot write it: {error.strerror or error}") from error


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse outputs that would overwrite an input, a bag folder's content, or each other."""
    sources = [Path(source).resolve() for source in inputs if source and Path(source).exists()]
    seen = set()
    for output in filter(None, outputs):
        target = output.resolve()
        for source in sources:
            if source in target.parents or (target.exists() and target.samefile(source)):
                raise OutputError(f"{output}: would change the input {source}; choose another path")
        if target in seen:
            raise OutputError(f"{output}: two results would go there; give them different names")
        if target.is_dir():
            raise OutputError(f"{output}: is a folder; name a file")
        seen.add(target)
