"""R/qtl's own crosses at the defaults, against its Haley-Knott regression."""

import numpy as np
import pandas as pd
import pytest
from in_memory import merge_profiles, read_inputs
from rqtl import clean, has_rqtl, run_rqtl
from scanning import Panel, scan_trait

from geoperm.base.settings import Settings
from geoperm.markers.build import build_markers
from geoperm.null_model.covariates import stratum_codes

MODELS = {"hyper": "additive", "fake.bc": "additive", "fake.f2": "full", "badorder": "full"}
PEAKS = """
    data(hyper, fake.bc, fake.f2, badorder)
    for (name in c("hyper", "fake.bc", "fake.f2", "badorder")) {
        x <- get(name)
        x <- subset(x, chr=setdiff(names(x$geno), "X"))
        write.cross(x, "csv", name)
        for (step in 0:1) {
            peak <- max(scanone(calc.genoprob(x, step=step), method="hk"))
            cat(name, step, as.character(peak$chr), peak$lod, "\\n", file="peaks", append=TRUE)
        }
    }
"""


@pytest.fixture(scope="module")
def folder(need, tmp_path_factory):
    need(has_rqtl(), "R/qtl is not installed")
    folder = tmp_path_factory.mktemp("teaching")
    run_rqtl(PEAKS, folder)
    return folder


def first_traits_peak(path, model, step=0):
    cross = read_inputs({"genotypes": path})
    traits = cross.traits.to_numpy()
    plan, imputed = clean(cross.genotypes, traits, cross.strata, step=step)
    genotypes = merge_profiles(imputed.genotypes).read()
    markers = build_markers(genotypes.calls, genotypes.kind, np.arange(len(genotypes.calls)), model)
    study = Panel(markers, stratum_codes(plan.strata, len(genotypes.samples)))
    scan = scan_trait(study, "trait", traits[0], Settings())
    return genotypes.markers["chrom"][scan.marker], scan.test.lod(scan.score)


@pytest.mark.parametrize("step", [0, 1])
@pytest.mark.parametrize("name", MODELS)
def test_the_peak_on_the_autosomes_is_rqtls(folder, name, step):
    peaks = pd.read_csv(folder / "peaks", sep=r"\s+", header=None, index_col=[0, 1], dtype={2: str})
    chrom, lod = peaks.loc[(name, step)]
    found = first_traits_peak(folder / f"{name}.csv", MODELS[name], step)
    assert found == (chrom, pytest.approx(lod, abs=0.4))


def test_the_recessive_insulin_locus_is_found_with_dominance(shared_data):
    chrom, lod = first_traits_peak(shared_data / "formats/qtl2/b6btbr.zip", "full")
    assert chrom == "19"
    assert lod > 6
