"""The digest of a file's content. A run remembers it, so as not to read the file again."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

# A run names a folder in this variable, so that its jobs use it too.
REMEMBERED_IN = "GEOPERM_DIGESTS"


def content_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_state(path: Path) -> str:
    """What differs once a file has been written to, replaced or removed."""
    try:
        return _state(path.stat())
    except OSError:
        return "absent"


def _state(status: os.stat_result) -> str:
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}\n"


def file_digest(path: Path) -> str:
    """Its SHA-256. A copy can keep a file's size and date, but not the time of its last change."""
    if not (folder := os.environ.get(REMEMBERED_IN)):
        return content_digest(path)
    with path.open("rb") as stream:
        status = os.fstat(stream.fileno())
        state = _state(status)
        note = Path(folder, hashlib.sha256(bytes(path.resolve())).hexdigest())
        with suppress(OSError, ValueError):
            digest, noted_state = note.read_text().split(" ", 1)
            if noted_state == state:
                return digest
        # A second change within one tick of the file system's clock would leave no trace.
        tick = 0.02 if status.st_ctime_ns % 10**9 else 2
        time.sleep(min(max(status.st_ctime + tick - time.time(), 0), tick))
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    with suppress(OSError):
        note.parent.mkdir(parents=True, exist_ok=True)
        note.write_text(f"{digest} {state}")
    return digest
