"""Collect each stage's facts, with the run's settings and versions."""

from collections.abc import Mapping
from typing import Any

from geoperm.base.facts import Facts
from geoperm.summarise.summary import summarise


def summary(facts: list[Facts], config: Mapping[str, Any]) -> Facts:
    return summarise(facts, dict(config))
