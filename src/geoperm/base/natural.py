"""The order in which people expect names."""

import re


def natural_key(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """Sorts s2 before s10."""
    parts = re.split(r"([0-9]+)", name)
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[i]), digits[i]) if i % 2 else part for i, part in enumerate(parts)], name
