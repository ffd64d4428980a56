"""The steps that take and give a store, on plain `Genotypes` whose calls a test can look at."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from geoperm.clean import filter, impute, merge, plan
from geoperm.data import matrix
from geoperm.data.store import GenotypeStore
from geoperm.read import inputs
from geoperm.read.formats import lines, native, pieces, plink, vcf


@contextmanager
def as_if_large(calls):
    """Nothing is held in memory, blocks have so many calls, and the kernels parse the text."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (matrix, native, plink):
            patch.setattr(module, "_CALLS_AT_ONCE", calls)
        patch.setattr(matrix, "_BYTES_HELD", 0)
        patch.setattr(lines, "_TEXT_AT_ONCE", 3 * calls)
        patch.setattr(pieces, "_LARGE_TABLE", 1000)
        patch.setattr(vcf, "_WORTH_A_KERNEL", 0)
        yield


def _read(result):
    return replace(result, genotypes=result.genotypes.read())


def read_inputs(config):
    return _read(inputs.read_inputs(config))


def filter_markers(genotypes, *arguments):
    return _read(filter.filter_markers(GenotypeStore.of(genotypes), *arguments))


def plan_cleaning(genotypes, *arguments, **settings):
    found, filtered = plan.plan_cleaning(GenotypeStore.of(genotypes), *arguments, **settings)
    return found, _read(filtered)


def impute_genotypes(genotypes, *arguments, **settings):
    return _read(impute.impute_genotypes(GenotypeStore.of(genotypes), *arguments, **settings))


def merge_profiles(genotypes):
    """This one gives the store, which knows the markers of each profile."""
    return merge.merge_profiles(GenotypeStore.of(genotypes))
