"""The encoding of a text, as charset_normalizer finds it."""

import math

from charset_normalizer import from_bytes

# Left to choose among all that it knows, the library takes tables for text in rare code pages.
_NARROW = ["ascii", "utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def find_encoding(content: bytes) -> str | None:
    """The content's encoding, or None if it is text in none of those that are tried."""
    # In a wide encoding, a tab has zero bytes.
    among = _NARROW + _WIDE if b"\0" in content else _NARROW
    # A table is no prose, so no reading is ruled out for having too much punctuation.
    matches = from_bytes(content, cp_isolation=among, threshold=math.inf)
    ranked = [match.encoding for match in matches]
    if ranked[:1] == ["cp1252"] and "utf_8" in ranked:  # No text is valid UTF-8 by accident.
        return "utf_8"
    return next(iter(ranked), None)
