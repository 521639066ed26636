"""A message type's definition as a bag stores it, derived from the installed message class.

The ``.msg`` files would do too, but packages from PyPI do not all come with them.
"""

import re
from typing import Any

from wrench_estimators.nodes.driver.discovery import interface_type

# The IDL's names for the types that a .msg file calls otherwise.
_MSG_NAMES = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}
_SEPARATOR = "=" * 80


def message_definition(message_class: Any) -> str:
    """Return the fields of the class in ``.msg`` syntax, followed by those of each nested type."""
    nested: list[str] = []

    def fields(kind: Any) -> str:
        lines = []
        for name, idl in kind.get_fields_and_field_types().items():
            element, brackets = _split_type(idl)
            if "/" in element and element not in nested:
                nested.append(element)
            lines.append(f"{element}{brackets} {name}\n")
        return "".join(lines)

    text = fields(message_class)
    # The list grows while it is gone through.
    for name in nested:
        kind = interface_type(name.replace("/", "/msg/"), "recording")
        text += f"{_SEPARATOR}\nMSG: {name}\n{fields(kind)}"
    return text


def _split_type(idl: str) -> tuple[str, str]:
    """Return the element type and the array brackets, as ``float64`` and ``[]``."""
    if sequence := re.fullmatch(r"sequence<(.+?)(?:, (\d+))?>", idl):
        element, brackets = sequence[1], f"[<={sequence[2]}]" if sequence[2] else "[]"
    else:
        element, bracket, size = idl.partition("[")
        brackets = bracket + size
    return _MSG_NAMES.get(element, re.sub(r"<(\d+)>", r"<=\1", element)), brackets
