"""The memory that a command needs."""

import subprocess
import sys

# Linux's own high-water mark: `getrusage` would count the memory of the process that forked.
_MEASURED = """
import atexit, pathlib, re
from lzrisk.cli import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search("VmHWM:[^0-9]*([0-9]+)", status.read_text())[1]))
main()
"""


def peak_megabytes(*arguments):
    command = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return int(output.split()[-1]) // 1024
