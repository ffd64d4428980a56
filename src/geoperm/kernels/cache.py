"""Where compiled kernels are kept, and who may write there.

Numba's cache does not notice a change in a file that a kernel imports. So each combination of a
kernel's sources, compiler and processor has a folder of its own. A lock lets one process compile
while the others wait and then load.
"""

import atexit
import fcntl
import getpass
import hashlib
import logging
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numba
from platformdirs import user_cache_path

from geoperm.kernels.internals import target_processor

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_NOTICES = 600
_NUMBA_LOCATORS = (
    "UserProvidedCacheLocator,InTreeCacheLocator,UserWideCacheLocator,IPythonCacheLocator,"
    "ZipCacheLocator"
)
_folder_of: dict[Callable[..., Any], Path] = {}


@dataclass
class KernelLocator:
    """Tells Numba a kernel's folder, by the interface of NUMBA_CACHE_LOCATOR_CLASSES.

    The folder's name already stands for the kernel and its sources. So the stamp is constant, and
    identical copies of the library share their compiled code.
    """

    folder: Path
    _py_file: str  # Numba names this file if it warns that a function cannot be cached.

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "KernelLocator | None":
        return cls(_folder_of[function], file) if function in _folder_of else None

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return "kernel"


@contextmanager
def locked_cache(function: Callable[..., Any], name: str) -> Iterator[Path]:
    """Have Numba keep the function in the folder of that name, and hold that folder's lock.

    The user's own Numba code is cached where it would be without geoperm.
    """
    folder = _root() / name
    folder.mkdir(parents=True, exist_ok=True)
    config: Any = numba.config
    previous = config.CACHE_LOCATOR_CLASSES
    with (_root() / f"{name}.lock").open("a") as lock:
        # The system frees this lock however its holder ends, unlike a marker file. Where there are
        # no locks, each process compiles for itself: Numba writes a file whole or not at all.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        _folder_of[function] = folder
        config.CACHE_LOCATOR_CLASSES = f"{__name__}.KernelLocator,{previous or _NUMBA_LOCATORS}"
        try:
            yield folder
        finally:
            config.CACHE_LOCATOR_CLASSES = previous


def announce_compiling() -> None:
    """Explain the wait, unless another job that shares the cache has just done so."""
    notice = _root() / "announced"
    with suppress(OSError):
        if not notice.exists() or time.time() > notice.stat().st_mtime + _SECONDS_BETWEEN_NOTICES:
            notice.touch()
            logger.warning("Compiling for this processor, which later runs will not have to do.")


@cache
def _root() -> Path:
    """Return this platform's folder, in the first place that can be written to."""
    chosen = os.environ.get("GEOPERM_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    for root in (lambda: Path(chosen or user_cache_path("geoperm")), _scratch):
        with suppress(OSError, KeyError):
            folder = root() / _platform()
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder):
                return folder
    private = tempfile.mkdtemp(prefix="geoperm-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return Path(private)


def _scratch() -> Path:
    """Return a temporary folder. It will hold code, so it must belong to the user."""
    folder = Path(tempfile.gettempdir()) / f"geoperm-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(folder)
    return folder


def _platform() -> str:
    """Return a digest of the processor and of the versions of Numba and Python."""
    versions = numba.__version__, sys.version_info[:2]
    return hashlib.sha256(repr((target_processor(), versions)).encode()).hexdigest()[:16]
