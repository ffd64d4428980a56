"""Users' folders as earlier releases left them. `make.py` says how they were made."""

import os
import tarfile
import time
from pathlib import Path


def unpack(folder, name="study"):
    """The files keep their order in time, and the newest is an hour old by this machine's clock."""
    with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
        shift = time.time() - 3600 - max(entry.mtime for entry in archive)
        for entry in archive:
            os.utime(folder / entry.name, (entry.mtime + shift,) * 2)
    return folder
