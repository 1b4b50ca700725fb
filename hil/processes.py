"""Starting one of our modules as a process of its own."""

import os
import subprocess
import sys
from typing import Any


def start_module(name: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """It imports from where this process does. The working folder may hold another `hil`, such as a checkout's."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    return subprocess.Popen([sys.executable, "-P", "-m", name, *arguments], env=environment, **options)
