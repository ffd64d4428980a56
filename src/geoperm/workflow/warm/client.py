"""Have the warm process run a script, and end as it ended: `client.py FOLDER N COMMAND...`.

COMMAND would run the script without help, and does so if none is given. Its Nth word is the script.
This file imports next to nothing, since every job pays for it.
"""

import _signal
import _socket
import marshal
import os
import sys


def process_limits() -> list[object]:
    """Return what `ulimit`, `nice` and `taskset` set. A fork would not have the job's values."""
    with open("/proc/self/limits", "rb") as limits:  # noqa: PTH123
        return [limits.read(), os.nice(0), os.sched_getaffinity(0)]


def ask(folder: str, arguments: list[str]) -> bytes | None:
    """Return the exit code as text, or nothing if the server ended, or None if it declined."""
    server = _socket.socket(_socket.AF_UNIX)
    try:
        server.connect(f"/proc/self/fd/{os.open(folder, os.O_PATH)}/socket")
    except OSError:
        return None
    os.umask(umask := os.umask(0))
    request = marshal.dumps((arguments, dict(os.environ), umask, process_limits()))
    files = 0, 1, 2, os.open(".", os.O_PATH)
    rights = b"".join(file.to_bytes(4, sys.byteorder) for file in files)
    try:
        server.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, rights)])
        server.sendall(request)
        answer = server.recv(16)
    except OSError:
        return b""
    return None if answer == b"declined" else answer


if __name__ == "__main__":
    _signal.signal(_signal.SIGINT, _signal.SIG_DFL)
    folder, position, *command = sys.argv[1:]
    answer = ask(folder, command[int(position) - 1 :])
    if answer is None:
        os.execvp(command[0], command)
    code = int(answer) if answer else -_signal.SIGKILL  # A job is killed with its server.
    if code < 0:
        os.kill(os.getpid(), -code)
    sys.exit(code if code >= 0 else 128 - code)
