"""The processor on which a cell is timed."""

import platform
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def processor() -> str:
    """Its model's name. The standard library gives only the architecture on Linux and macOS."""
    name = ""
    with suppress(OSError):
        if sys.platform == "darwin":
            asked = subprocess.run(
                ["sysctl", "-n", "machdep.cpu.brand_string"], capture_output=True, text=True
            )
            name = asked.stdout
        elif found := re.search(r"^model name\s*:(.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            name = found[1]
    return " ".join(name.split()) or platform.processor() or platform.machine()
