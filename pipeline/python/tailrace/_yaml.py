"""Python values as the YAML of a pipeline."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_PLAIN = re.compile(r"(?!(null|true|false|nan|inf)\Z)[A-Za-z_][\w./-]*", re.ASCII | re.IGNORECASE)


def dump(value: Any) -> str:
    """On one line. A float reads back exactly."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value).replace("inf", ".inf").replace("nan", ".nan")
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    if value is None or isinstance(value, str | int | float):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{dump(key)}: {dump(item)}" for key, item in value.items()) + "}"
    if isinstance(value, Iterable):
        return "[" + ", ".join(map(dump, value)) + "]"
    raise TypeError(f"a pipeline cannot hold {value!r}")


def dump_stages(stages: Mapping[str, Mapping[str, Any]]) -> str:
    return "stages:\n" + "".join(f"  {dump(name)}: {dump(keys)}\n" for name, keys in stages.items())
