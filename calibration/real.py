"""Null traits and planted loci on real genotypes, under the default model and under none.

python -m calibration.real [WORD ...]

It needs the public data in ../shared/data, and Debian's gemma-doc. Nothing here passes or fails.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from bed_reader import open_bed

from calibration.judge import run_study
from geoperm.api.prepare import prepare, requested
from geoperm.markers.build import expected_genotypes

_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
_MICE = _DATA / "mouse" / "mouse_hs1940.bed"
_CALLS, _MAIZE = _DATA / "human" / "calls", _DATA / "panels" / "maize"
_HLC = Path("/usr/share/doc/gemma/example/HLC.bed.gz")
_OLD_MODEL = {"kinship": "none", "genotype_pcs": 0}
_TRAITS = 600
_LOCUS_CHI_SQUARE = 22  # what a planted locus adds to the square of its marker's t, on average


class Panel(NamedTuple):
    keys: dict[str, Any]  # of `map_qtl`, but for the traits
    samples: list[str]
    calls: np.ndarray  # some of the markers x samples, centred
    markers: pd.DataFrame
    group: np.ndarray  # each sample's family or population, from 0; or its place on an axis


def _panel(keys: dict[str, Any], group: Callable[[list[str], np.ndarray], np.ndarray]) -> Panel:
    with requested(keys | _OLD_MODEL | {"min_maf": 0.05}) as request:
        some = prepare(request).study.genotypes.unmerged().spread(20_000)
    calls = expected_genotypes(some.calls).astype(np.float32)
    calls -= calls.mean(axis=1, keepdims=True)
    keys = {key: value for key, value in keys.items() if key != "traits"} | {"min_maf": 0.05}
    return Panel(keys, some.samples, calls, some.markers, group(some.samples, calls))


def _by_first_axis(_: list[str], calls: np.ndarray) -> np.ndarray:
    axis = np.linalg.eigh(calls.T @ calls)[1][:, -1]
    return axis / axis.std()


def mice(count: int) -> Panel:
    """Those of the largest sibships."""
    with open_bed(_MICE) as bed:
        parents = pd.Series(bed.father, bed.iid) + " " + bed.mother
    sizes = parents.groupby(parents).transform("size") * (parents != "0 0")
    left_out = list(sizes[parents.sort_values().index].sort_values(kind="stable").index[:-count])
    keys = {"genotypes": _MICE, "exclude_samples": left_out or None}
    return _panel(keys, lambda samples, _: pd.factorize(parents[samples])[0])


def maize() -> Panel:
    names = {"genotypes": "genotypes", "traits": "trials", "markers": "map"}
    return _panel({key: _MAIZE / f"{name}.csv.gz" for key, name in names.items()}, _by_first_axis)


def geuvadis() -> Panel:
    """The Finns' names are among those of the 1000 Genomes Project from HG00171 to HG00384."""

    def is_finnish(samples: list[str], _: np.ndarray) -> np.ndarray:
        names = pd.Series(samples)
        return (names.between("HG00171", "HG00190") | names.between("HG00266", "HG00384")).to_numpy(
            int
        )

    keys = {"genotypes": _CALLS / "genotypes.chr22.vcf.gz", "scope": "cis"}
    return _panel(keys | {"traits": _CALLS / "genes.50percent.chr22.bed.gz"}, is_finnish)


def liver_cohort() -> Panel:
    people = pd.read_csv(_HLC.with_name("HLC.fam.gz"), sep=r"\s+", header=None, dtype=str)[1]
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(2, len(people))), ["a", "b"], people)
    return _panel({"genotypes": _HLC, "traits": noise, "replicates": "mean"}, _by_first_axis)


def background(panel: Panel, kind: str, rng: np.random.Generator, traits: int) -> np.ndarray:
    """What is added to noise of variance 1."""
    if kind == "h² = 0.5":
        values = rng.normal(size=(traits, len(panel.calls))).astype(np.float32) @ panel.calls
        return values / values.std()
    if kind == "a family's environment, 30%":
        return rng.normal(0, np.sqrt(3 / 7), (traits, panel.group.max() + 1))[:, panel.group]
    shift = {
        "none": 0,
        "a tenth from the first axis": 1 / 3,
        "Finns 1 higher": 1,
        "Finns 2 higher": 2,
    }
    return np.tile(shift[kind] * panel.group, (traits, 1))


def shares(panel: Panel, kind: str, traits: int) -> list[str]:
    """Below 0.05 under each model. With no background, each trait has a locus: that is power."""
    rng = np.random.default_rng(0)
    values = background(panel, kind, rng, traits) + rng.normal(size=(traits, len(panel.samples)))
    loci = rng.integers(len(panel.calls), size=traits)
    if kind == "none":
        planted = panel.calls[loci] / np.linalg.norm(panel.calls[loci], axis=1, keepdims=True)
        values += np.sqrt(_LOCUS_CHI_SQUARE) * planted
    table = pd.DataFrame(values, columns=panel.samples).add_prefix("t", axis=0)
    keys = panel.keys | {"traits": table, "precision": 0.2, "flips": 0, "exclude_samples": None}
    if keys.get("scope") == "cis":
        places = panel.markers.iloc[loci].set_axis(table.index)
        keys["trait_positions"] = places[["chrom"]].assign(start=places["pos"], end=places["pos"])
    old, default = run_study(keys | _OLD_MODEL), run_study(keys)
    return [
        f"{np.mean(old.p <= 0.05):.1%}",
        f"{np.mean(default.p <= 0.05):.1%}",
        f"{np.mean(default.p <= 0.002):.1%}",
        ", ".join(default.added),
    ]


STUDIES: dict[str, tuple[Callable[[], Panel], int, list[str]]] = {
    "250 mice": (lambda: mice(250), _TRAITS, ["h² = 0.5", "a family's environment, 30%", "none"]),
    "1,940 mice": (lambda: mice(1940), 200, ["a family's environment, 30%"]),
    "Maize": (maize, _TRAITS, ["h² = 0.5", "none"]),
    "GEUVADIS, in cis": (geuvadis, _TRAITS, ["Finns 1 higher", "Finns 2 higher", "none"]),
    "HLC": (liver_cohort, _TRAITS, ["a tenth from the first axis", "none"]),
}


def main() -> None:
    warnings.simplefilter("ignore")
    headings = "Genotypes", "Background", "Traits", "No model", "Default", "Below 0.002", "Added"
    print(f"| {' | '.join(headings)} |")
    print("|---" * 7 + "|")
    for name, (load, traits, kinds) in STUDIES.items():
        if all(word in name for word in sys.argv[1:]):
            panel = load()
            for kind in kinds:
                row = [name, kind, f"{traits:,}", *shares(panel, kind, traits)]
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
