"""generate_ops.py LIBRARY FOLDER writes ops.py and ops.pyi there, from the parameter tables."""

import ctypes
import json
import keyword
import sys
import textwrap
from pathlib import Path
from typing import Any

Entry = dict[str, Any]

HEADING = '''"""A function for each op. Generated from the parameter tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from tailrace import _stage
from tailrace._stage import Input, PathLike, Stage
'''

TYPES = {
    "flag": "bool",
    "integer": "int",
    "number": "float",
    "text": "str",
    "choice": "str",
    "path": "PathLike",
    "files": "PathLike | Sequence[PathLike]",
    "texts": "str | Sequence[str]",
    "records": "Mapping[str, Any] | Sequence[Mapping[str, Any]]",
    "any": "Any",
}
COMMON: list[Entry] = [
    {
        "name": "device",
        "type": "texts",
        "help": "Where this stage runs, if not where the others do.",
    },
    {"name": "name", "type": "text", "help": "Its name in messages, the summary and result files."},
]


def identifier(name: str) -> str:
    return f"{name}_" if keyword.iskeyword(name) else name


def argument(key: Entry) -> str:
    kind = TYPES.get(key.get("type", ""), "ArrayLike")
    if "several" in key:
        kind = "Input | Sequence[Input]" if key["several"] else "Input"
    text = f"{identifier(key['name'])}: "
    return f"{text}{kind!r}" if key.get("required") else f"{text}{kind + ' | None'!r} = None"


def value(key: Entry) -> str:
    name = identifier(key["name"])
    if "several" in key:
        return f"_stage.port({name}, {key['several']}, {'type' in key})"
    return f"_stage.paths({name})" if key["type"] in ("path", "files") else name


def describe(key: Entry, prefix: str = "") -> list[str]:
    takes = key.get("takes", "a stage or arrays") + (f" ({key['unit']})" if "unit" in key else "")
    default = f"; default {key['default']}" if "default" in key else ""
    name = prefix + identifier(key["name"])
    lines = [
        f"{name} : {takes}{default}",
        *textwrap.wrap(key.get("help", ""), 88, initial_indent="    ", subsequent_indent="    "),
    ]
    return lines + [
        line for member in key.get("parameters", []) for line in describe(member, f"{name}.")
    ]


def keys_of(op: Entry) -> list[Entry]:
    """A port and a parameter may share a name, and then either will do."""
    keys = {port["name"]: port for port in op["ports"]}
    for key in op["parameters"]:
        port = keys.get(key["name"])
        keys[key["name"]] = (
            key | port | {"help": f"{port['help']} {key.get('help', '')}", "required": False}
            if port
            else key
        )
    if op["name"] == "render":  # a notebook shows the picture without one
        keys["file"]["required"] = False
    return [*keys.values(), *({"takes": "text"} | key for key in COMMON if key["name"] not in keys)]


def function(op: Entry, is_stub: bool) -> str:
    keys = keys_of(op)
    arguments = [argument(keys[0]), "*", *map(argument, keys[1:])]
    paragraphs = [op["help"], op.get("details", ""), f"Output: {op['output']}"]
    text = "\n\n".join(textwrap.fill(each, 92) for each in paragraphs if each)
    text += "\n\nParameters\n----------\n" + "\n".join(
        line for key in keys for line in describe(key)
    )
    docstring = textwrap.indent(text.replace("\\", "\\\\").replace('"""', "'''"), "    ").lstrip()
    source = f'def {op["name"]}({", ".join(arguments)}) -> Stage:\n    """{docstring}\n    """\n'
    if is_stub:
        return source
    names_stage = any(key.get("help") == COMMON[1]["help"] for key in keys)
    values = ", ".join(
        f"{key['name']!r}: {value(key)}"
        for key in keys
        if not (names_stage and key["name"] == "name")
    )
    name = "name" if names_stage else None
    call = f"_stage.make_stage({op['name']!r}, {{{values}}}, {name}, {op['has_output']})"
    return f"{source}    return {call}\n"


def main(library_path: str, folder: str) -> None:
    library = ctypes.CDLL(library_path)
    library.tailrace_create.restype = ctypes.c_void_p
    library.tailrace_ops.restype, library.tailrace_ops.argtypes = ctypes.c_char_p, [ctypes.c_void_p]
    ops = [
        op
        for op in json.loads(library.tailrace_ops(library.tailrace_create()))
        if op["name"] != "feed"
    ]
    for name, is_stub in (("ops.py", False), ("ops.pyi", True)):
        parts = [
            HEADING,
            f"__all__ = {[op['name'] for op in ops]!r}\n",
            *(function(op, is_stub) for op in ops),
        ]
        Path(folder, name).write_text("\n\n".join(parts), encoding="utf-8")


main(*sys.argv[1:])
