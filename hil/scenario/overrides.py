"""Keys that are set from outside the file."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hil.errors import InputError


def override(root: dict[str, Any], overrides: Mapping[str, object]) -> None:
    for key, value in overrides.items():
        data, (*sections, name) = root, key.split(".")
        for section in sections:
            data = data.setdefault(section, {})
            if not isinstance(data, dict):
                raise InputError(f"cannot set {key}: {section} is a value, not a table")
        # These keys are alternatives, so setting one replaces the others.
        if name in (alternatives := ("file", "preset", "builtin")):
            for other in alternatives:
                data.pop(other, None)
        # A path that is given from outside the file may be relative to the working folder.
        if name in ("file", "power_curve", "controller") and isinstance(value, str | Path):
            path, colon, function = str(value).rpartition(":") if name == "controller" else (str(value), "", "")
            value = f"{Path(path).resolve() if Path(path).is_file() else path}{colon}{function}"
        data[name] = copy.deepcopy(value.item() if isinstance(value, np.generic) else value)
