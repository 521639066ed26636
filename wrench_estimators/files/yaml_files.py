"""Read YAML as plain data within size limits, and read and write versioned YAML files."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml

from wrench_estimators.errors import ParameterError
from wrench_estimators.files.reading import PathLike, read_text
from wrench_estimators.parameters import SchemaT, validate

# Limits far above any real file, so that a wrong one cannot exhaust the memory or the stack.
# An alias counts as all the values that it expands to.
_MAX_BYTES, _MAX_DEPTH, _MAX_VALUES = 1_000_000, 32, 20_000
_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"


class _Loader(yaml.SafeLoader):
    """A safe loader that reads ``1e-3`` as a number, as ROS does, and refuses duplicate keys."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


# YAML 1.1 would read 010 as 8, and 1:30 as 90.
_Loader.yaml_implicit_resolvers = {
    start: [rule for rule in rules if rule[0] not in (_INT, _FLOAT)]
    for start, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _tag, _pattern in (
    (_INT, r"[-+]?[0-9]{1,30}"),
    (_FLOAT, r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(?i:inf|nan)"),
):
    _Loader.add_implicit_resolver(_tag, re.compile(f"^({_pattern})$"), list("-+.0123456789"))
_Loader.add_constructor(_INT, lambda _, node: int(node.value))


def parse_yaml(text: str, source: str) -> Any:
    """Parse YAML text; ``source`` names it in error messages."""
    try:
        _check_size(text, source)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        hint += "; remove the lines of backticks around it" * ("'`'" in str(error.problem))
        hint += "; replace its no-break spaces with plain ones" * ("\xa0" in text)
        raise ParameterError(f"{source}{line}: not valid YAML: {error.problem}{hint}") from error
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise ParameterError(f"{source}: not valid YAML: {error}") from error


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a YAML file whose top level is a mapping."""
    content = parse_yaml(read_text(path, ParameterError, _MAX_BYTES), str(path))
    if not isinstance(content, dict):
        raise ParameterError(f"{path}: expected lines of 'name: value'")
    return content


def read_versioned(
    schema: type[SchemaT],
    path: PathLike,
    kind: str,
    version: int,
    migrate: Callable[[dict[str, Any]], None] | None = None,
) -> SchemaT:
    """Read and validate a file that carries a ``format_version``.

    Args:
        schema: What the file must contain besides its version.
        path: The file.
        kind: What to call such a file in error messages, such as ``calibration``.
        version: The newest format that this release can read.
        migrate: Changes the content of an older file into the newest format.
    """
    path = Path(path)
    content = read_yaml(path)
    found = content.pop("format_version", None)
    if found is None:
        raise ParameterError(f"{path}: not a {kind} file: it lacks 'format_version: {version}'")
    if type(found) is not int or found < 1:
        raise ParameterError(
            f"{path}: format_version is {found!r:.40}; write a whole number such as {version}, "
            "without quotes"
        )
    if found > version:
        raise ParameterError(
            f"{path}: {kind} format {found} is newer than this release reads ({version}); "
            "upgrade wrench_estimators"
        )
    if migrate:
        migrate(content)
    return validate(schema, content, str(path))


def dump_versioned(content: Mapping[str, Any], version: int) -> str:
    """Return the text of a file that `read_versioned` can read."""
    document = {"format_version": version, **content}
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100)


def _check_size(text: str, source: str) -> None:
    """Check the limits on the parser's events: a few aliases can expand to billions of values."""
    total = deepest = 0
    # The number of values and the depth of each finished collection, by its anchor.
    sizes: dict[str | None, tuple[int, int]] = {}
    # For each collection being read: its anchor, and ``total`` and ``deepest`` at its start.
    stack: list[tuple[str | None, int, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == anchor for anchor, *_ in stack):
                raise ParameterError(f"{source}: the alias '{event.anchor}' refers to itself")
            size, depth = sizes.get(event.anchor, (1, 0))
            total, deepest = total + size, max(deepest, len(stack) + depth)
        elif isinstance(event, yaml.ScalarEvent):
            total += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append((event.anchor, total, deepest))
            total, deepest = total + 1, len(stack)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start, outer = stack.pop()
            sizes[anchor], deepest = (total - start, deepest - len(stack)), max(deepest, outer)
        if deepest > _MAX_DEPTH or total > _MAX_VALUES:
            raise ParameterError(
                f"{source}: is nested over {_MAX_DEPTH} deep, or has over {_MAX_VALUES} "
                "values with its aliases; is it the right file?"
            )
