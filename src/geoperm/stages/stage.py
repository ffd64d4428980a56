"""What is declared of a stage. The rules import this, so it must not import pandas or Numba."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Product:
    """One of the things that a stage makes, as another stage asks for it."""

    stage: str
    name: str
    paths: tuple[str, ...]  # It is read from these files within results/.
    split_by: str | None = None  # This names a function that takes one shard's part of it.

    @property
    def is_in_shards(self) -> bool:
        return any("{shard}" in path for path in self.paths)


@dataclass(frozen=True)
class Stage:
    """A function, with what it reads and makes. `stage["name"]` is its product of that name.

    Attributes
    ----------
    name
        The name of its rule.
    function
        As `module:name`, within geoperm. It is given what the stage reads. If it has parameters
        named `config`, `settings` or `threads`, it is given those too. It returns the one product,
        or a tuple in the order of `makes`, or a dict by their names.
    makes
        Each product's file within results/, or its several files. `stages.files` lists the
        formats. With `{shard}` in the paths, the stage is run once for each shard, and a later
        stage that is not reads the shards joined. The product `facts` goes into summary.json.
    reads
        The product, or the list of products, for each parameter. A name that starts with `after`
        is no parameter: the stage only waits for that product.
    reads_with_pairs
        The same, for what is read only if the significant pairs are wanted.
    keys
        The keys of the config that it uses, between spaces. It is given no others.
    derived
        Further settings, which are worked out from the config.
    files
        The keys that name those of the user's files that it reads.
    checks
        The keys of files that it only checks, so that a change of them does not rerun it.
    applies
        Whether the stage is part of this run.
    is_target
        Whether a run always ends with its tables, even if no other stage reads them.
    """

    name: str
    function: str
    makes: Mapping[str, str | Sequence[str]]
    reads: Mapping[str, Product | list[Product]] = field(default_factory=dict)
    reads_with_pairs: Mapping[str, Product] = field(default_factory=dict)
    keys: str = ""
    derived: Mapping[str, Any] = field(default_factory=dict)
    files: Sequence[str] = ()
    checks: Sequence[str] = ()
    applies: bool = True
    is_target: bool = False

    def __getitem__(self, name: str) -> Product:
        paths = self.makes[name]
        return Product(self.name, name, (paths,) if isinstance(paths, str) else tuple(paths))

    @property
    def is_in_shards(self) -> bool:
        return any(self[name].is_in_shards for name in self.makes)

    @property
    def splits(self) -> dict[str, str]:
        """Name the function for each parameter that gets only a shard's part of a product."""
        return {
            name: product.split_by
            for name, product in self.reads.items()
            if self.is_in_shards and isinstance(product, Product) and product.split_by
        }

    @property
    def source(self) -> Path:
        """The file that has the function."""
        module = self.function.partition(":")[0]
        return Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py")


class Route:
    """The stages of a run with one config. Each comes after those whose products it reads."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config = config
        self.stages: dict[str, Stage] = {}

    def __getitem__(self, name: str) -> Stage:
        return self.stages[name]

    def add(self, stage: Stage) -> Stage:
        assert not (stage.is_target and stage.is_in_shards), "A later stage must join the shards."
        self.stages[stage.name] = stage
        return stage

    def applying(self) -> list[Stage]:
        return [stage for stage in self.stages.values() if stage.applies]

    def facts(self) -> list[Product]:
        return [stage["facts"] for stage in self.applying() if "facts" in stage.makes]

    def settings(self, stage: Stage) -> dict[str, Any]:
        return {key: self.config[key] for key in stage.keys.split()} | dict(stage.derived)
