"""Running a reader in another process, which can be stopped if a damaged file makes it loop."""

import os
import subprocess
import sys


def run_apart(
    module: str, size: int, *arguments: str, request: bytes = b""
) -> subprocess.CompletedProcess[bytes]:
    """Run a module on files of `size` bytes. Raises `TimeoutExpired` if it takes too long."""
    return subprocess.run(
        [sys.executable, "-P", "-m", module, *arguments],
        input=request,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        timeout=30 + size / 1e6,  # a slow start, and then a megabyte a second
        check=False,
    )
