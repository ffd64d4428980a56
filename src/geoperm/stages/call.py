"""Call a stage's function. A job and `map_qtl` both come this way."""

import inspect
from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import Any, NamedTuple, get_type_hints

from geoperm.stages.files import OnDisk


class Call(NamedTuple):
    """What a job needs to know of its `Stage`, which explains the first three fields."""

    function: str
    makes: Sequence[str]
    splits: Mapping[str, str]
    shard: int = 0
    shards: int = 1

    def run(
        self, products: Mapping[str, Any], config: Mapping[str, Any], threads: int
    ) -> dict[str, Any]:
        """Return what the stage makes, by name. A product with no parameter is not even read."""
        function = resolve_name(f"geoperm.{self.function}")
        kinds, given = get_type_hints(function), {**products, "config": config, "threads": threads}
        if "settings" in kinds:
            given["settings"] = kinds["settings"].of(config)
        arguments = {}
        for name in filter(given.__contains__, inspect.signature(function).parameters):
            value = given[name]
            if isinstance(value, OnDisk):
                value = value.read(kinds[name])
            if name in self.splits:
                value = resolve_name(f"geoperm.{self.splits[name]}")(value, self.shard, self.shards)
            arguments[name] = value
        return self._by_name(function(**arguments))

    def _by_name(self, made: Any) -> dict[str, Any]:
        if isinstance(made, dict) and made.keys() >= set(self.makes):
            return {name: made[name] for name in self.makes}
        return dict(zip(self.makes, made if len(self.makes) > 1 else [made], strict=True))
