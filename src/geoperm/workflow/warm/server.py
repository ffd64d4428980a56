"""Fork a job for each client, until the run closes this process's input: `server.py FOLDER FD`."""

import marshal
import os
import select
import shutil
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path

from geoperm.workflow.warm.child import Request, leave, run_job
from geoperm.workflow.warm.client import process_limits
from geoperm.workflow.warm.preload import Preloader


class Server:
    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        self._preloader = Preloader()
        # The socket to each job maps to the job's process, and to the client that waits for it.
        self._jobs: dict[socket.socket, tuple[int, socket.socket]] = {}

    def serve(self) -> None:
        while True:
            ready = select.select([sys.stdin, self._listener, *self._jobs], [], [])[0]
            if sys.stdin in ready:
                break
            for line in self._jobs.keys() & ready:
                self._finish(line)
            if self._listener in ready:
                self._start(self._listener.accept()[0])
        for line, (process, _) in list(self._jobs.items()):
            os.kill(process, signal.SIGKILL)
            self._finish(line)

    def _start(self, client: socket.socket) -> None:
        files: list[int] = []
        try:
            files = socket.recv_fds(client, 1, 4)[1]
            with client.makefile("rb") as stream:
                arguments, environment, umask, limits = marshal.load(stream)
            if limits != process_limits():
                raise OSError("The job has limits of its own.")
            self._preloader.prepare(Path(arguments[0]))
            if arguments[1:2] == ["--preload"]:
                self._preloader.prepare(Path(arguments[2]))
            if len(list(Path("/proc/self/task").iterdir())) > 1:
                raise OSError("A library has started a thread.")
            self._fork(client, Request(arguments, environment, umask, files))
        except (OSError, EOFError, ValueError):
            _answer(client, "declined")
        finally:
            for file in files:
                os.close(file)

    def _fork(self, client: socket.socket, request: Request) -> None:
        line, far_end = socket.socketpair()
        with far_end:
            if process := os.fork():
                self._jobs[line] = process, client
                return
            others = [waiting for _, waiting in self._jobs.values()]
            for servers_socket in (self._listener, line, *self._jobs, *others):
                servers_socket.close()
            run_job(request, client, far_end)

    def _finish(self, line: socket.socket) -> None:
        process, client = self._jobs.pop(line)
        with line, line.makefile(encoding="utf-8") as stream:
            self._preloader.learn(stream.read().split())
            _answer(client, os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]))


def _answer(client: socket.socket, answer: int | str) -> None:
    with client, suppress(OSError):
        client.sendall(str(answer).encode())


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C ends the clients, and so their jobs.
    Server(socket.socket(fileno=int(sys.argv[2]))).serve()
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    leave(0)
