"""The command that starts a script, by way of a warm process where there can be one."""

import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

_HERE = Path(__file__).parent
# Otherwise glibc gives each window's arrays back to the system, and a fifth of a cis scan goes on
# getting the memory again.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
# BLAS and Arrow would start threads on import, and a process with threads cannot be forked.
_NO_THREADS = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")},
    "JE_ARROW_MALLOC_CONF": "background_thread:false",
}


def cold_command(script: Path, python: str = sys.executable) -> list[str]:
    """Return the command that runs the script in a new interpreter."""
    settings = [f"{name}={value}" for name, value in _KEEP_MEMORY.items()]
    return ["env", *settings, python, "-P", str(_HERE.parent / "launch.py"), str(script)]


def warm_command(script: Path) -> list[str]:
    cold = cold_command(script)
    if not (folder := _serve()):
        return cold
    return [sys.executable, "-I", "-S", str(_HERE / "client.py"), folder, str(len(cold)), *cold]


@cache
def _serve() -> str | None:
    """Start the server, and give the private folder of its socket."""
    if sys.platform != "linux":  # The system libraries of macOS do not survive a fork.
        return None
    folder = tempfile.mkdtemp(prefix="geoperm-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    place = os.open(folder, os.O_PATH)
    try:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"/proc/self/fd/{place}/socket")  # An address may have only 107 bytes.
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [*cold_command(_HERE / "server.py"), folder, str(listener.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                env=os.environ | _NO_THREADS,
            )
    except OSError:
        return None
    finally:
        os.close(place)
    # Closing its input ends it. Waiting for it counts the jobs' processor time in the run's.
    atexit.register(server.communicate)
    return folder
