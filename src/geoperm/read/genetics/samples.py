"""Which of a genotype file's samples are analysed."""

from collections.abc import Collection

import pandas as pd

from geoperm.base.errors import InputError
from geoperm.read.formats.genotype_file import GenotypeFile
from geoperm.read.log import counted, listing


def without_samples(
    file: GenotypeFile, excluded: list[str], others: Collection[str]
) -> GenotypeFile:
    """`others` are the samples of the other files, which may be excluded too."""
    if not excluded:
        return file
    samples, unwanted = file.calls.samples, set(excluded)
    if unknown := [name for name in excluded if name not in others and name not in samples]:
        raise InputError(
            f"exclude_samples: {listing(unknown)} is neither a file nor a sample. The samples are "
            f"{listing(samples, 3)}. Check the path or the spelling."
        )
    kept = {name: name for name in samples if name not in unwanted}
    if not kept:
        raise InputError("exclude_samples names every sample. Leave some to analyse.")
    file.calls.source.log.recognised.append(
        f"{counted(len(unwanted), 'sample')} left out by exclude_samples: {listing(excluded)}."
    )
    return file.on_samples(kept)


def with_replicates(file: GenotypeFile, lines: pd.Series) -> GenotypeFile:
    """Where a line was genotyped and its replicates were not, they take its place and its calls."""
    genotyped = set(file.calls.samples)
    heirs = {
        str(name): line
        for name, line in lines.items()
        if name not in genotyped and line in genotyped
    }
    if not heirs:
        return file
    replaced = set(heirs.values()).difference(lines.index)
    kept = {name: name for name in file.calls.samples if name not in replaced}
    return file.on_samples(kept | heirs)
