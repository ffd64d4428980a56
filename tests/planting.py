"""Put a user's files into an output folder, and see what becomes of them."""

import json
import os
import sys

from running import digest

SCAN = [sys.executable, "-m", "geoperm", "scan", "--cores", "1"]


def plant(path, content=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content or f"my own {path.name}\n".encode())
    return path


def state_of(path):
    """A link's target, or a file's content and date."""
    return path.readlink() if path.is_symlink() else (digest(path), path.stat().st_mtime_ns)


def snapshot(folder):
    """Every file, link and folder below it."""
    paths = [folder / root / name for root, *lists in os.walk(folder) for x in lists for name in x]
    return {
        str(path.relative_to(folder)): None if path.is_dir() else state_of(path) for path in paths
    }


def results_in(folder, without=()):
    """The content of each result, and the name of each log."""
    found = {}
    for name, state in snapshot(folder / "results").items():
        is_private = name.startswith(("work/", "outdated/", "."))
        if state and not is_private and folder / "results" / name not in without:
            found[name] = None if name.startswith("logs/") else state[0]
    if "summary.json" in found:
        found["summary.json"] = json.loads((folder / "results/summary.json").read_text())
    return found
