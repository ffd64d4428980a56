"""The key `keep_pairs_below`. The rules read it too, where NumPy may be absent."""

from collections.abc import Mapping
from typing import Any

_IN_TRANS = 1e-5  # This is the level of tensorQTL and QTLtools too.


def suggestive_level(config: Mapping[str, Any]) -> float:
    """As a number, which is 0 for none."""
    level = config.get("keep_pairs_below")
    if level == "auto":
        return _IN_TRANS if config["scope"] == "trans" else 0.0
    return 0 if level in (None, "none") else float(level)
