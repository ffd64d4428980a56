"""Make a fork of the warm process into the job that a client asked for."""

import atexit
import fcntl
import os
import runpy
import select
import signal
import socket
import sys
import traceback
from typing import NamedTuple, NoReturn


class Request(NamedTuple):
    arguments: list[str]  # The script comes first.
    environment: dict[str, str]
    umask: int
    files: list[int]  # These are the three standard streams and the working directory.


def run_job(request: Request, client: socket.socket, server: socket.socket) -> NoReturn:
    """Run the script, and tell the server what more it imported."""
    code, inherited = 1, set(sys.modules)
    try:
        _die_with(client)
        _die_with(server)
        _take_the_place_of(request)
        runpy.run_path(sys.argv[0], run_name="__main__")
        code = 0
        fcntl.fcntl(server, fcntl.F_SETFL, 0)
        server.sendall(
            " ".join(name for name in list(sys.modules) if name not in inherited).encode()
        )
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            code = stop.code or 0
        else:
            print(stop.code, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        leave(code)


def leave(code: int) -> NoReturn:
    """Exit without taking the libraries apart, which would cost more than many a job."""
    try:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code)


def _die_with(peer: socket.socket) -> None:
    """The peer is silent, so the next event on its socket is its end, which kills this job."""
    fcntl.fcntl(peer, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(peer, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(peer, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([peer], [], [], 0)[0]:
        os.kill(os.getpid(), signal.SIGKILL)


def _take_the_place_of(request: Request) -> None:
    *streams, folder = request.files
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    os.fchdir(folder)
    os.umask(request.umask)
    os.environ.clear()
    os.environ.update(request.environment)
    sys.argv = request.arguments
    atexit._clear()  # The handlers belong to the server.
    if (threads := int(os.environ.get("OMP_NUM_THREADS", 1))) > 1:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)
