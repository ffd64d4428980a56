"""Other tools' own sample files."""

import numpy as np
import pytest
from in_memory import read_inputs

from geoperm.data.genotypes import NOT_ZERO
from geoperm.read.genetics.genes import read_gene_positions
from geoperm.read.log import Log


@pytest.fixture
def read(shared_data):
    def cross(folder, settings=None, **files):
        paths = {key: shared_data / folder / name for key, name in files.items()}
        return read_inputs(paths | (settings or {}))

    return cross


def test_the_four_layouts_of_listeria_agree(read, assert_same):
    cross = read("formats/rqtl", genotypes="listeria.csv")
    assert cross.genotypes.calls.shape == (133, 120)
    assert (cross.genotypes.kind, cross.genotypes.x_chrom) == ("three_level", "X")
    assert (cross.genotypes.calls == NOT_ZERO).any()
    assert cross.traits.loc["T264", "1"] == 118.317
    assert_same(read("formats/rqtl", genotypes="listeria_rot.csv"), cross)
    for rot in ("", "_rot"):
        files = {"genotypes": f"listeria_gen{rot}.csv", "traits": f"listeria_phe{rot}.csv"}
        assert_same(read("formats/rqtl", **files), cross)


def test_grav2(read):
    cross = read("formats/qtl2", genotypes="grav2.zip")
    assert (cross.genotypes.kind, cross.genotypes.calls.shape) == ("binary", (234, 162))
    assert cross.traits.shape == (241, 162)


def test_iron_is_permuted_within_sex_and_direction(read):
    cross = read("formats/qtl2", genotypes="iron.zip")
    genotypes = cross.genotypes
    assert (genotypes.kind, genotypes.calls.shape) == ("three_level", (66, 284))
    assert genotypes.markers["pos"][0] == 52.418656  # the physical map
    assert cross.strata.nunique() == 4
    on_x, males = genotypes.markers["chrom"] == "X", cross.strata.str.startswith("male")
    assert set(genotypes.calls[np.ix_(on_x, males)].ravel()) <= {-1, 0, 2}


@pytest.mark.parametrize(("name", "markers"), [("BXD.geno", 3811), ("reaper_BXD.txt", 300)])
def test_bxd(read, name, markers):
    cross = read("formats/genenetwork", genotypes=name, traits="reaper_traits.txt")
    assert (cross.genotypes.kind, cross.genotypes.calls.shape) == ("binary", (markers, 30))
    assert cross.genotypes.calls[0, 0] == 0  # maternal
    assert "heterozygous" in cross.reading.warnings[0]


def test_matrixeqtl(read, shared_data):
    files = {"genotypes": "SNP.txt", "markers": "snpsloc.txt", "traits": "GE.txt"}
    cross = read("formats/matrixeqtl", covariates="Covariates.txt", **files)
    assert cross.genotypes.kind == "three_level"
    assert cross.covariates.loc["Sam_01"].to_dict() == {"gender": 0, "age": 36}
    genes = shared_data / "formats/matrixeqtl/geneloc.txt"
    assert len(read_gene_positions({"trait_positions": genes}, Log())) == 10


def test_yeast_as_published_needs_its_code_for_missing(read, assert_same):
    clean = read(
        "yeast", genotypes="genotypes.tsv", markers="markers.tsv", traits="expression.tsv.gz"
    )
    assert (clean.genotypes.missing.sum(), clean.traits.shape) == (6258, (6216, 112))
    files = {"genotypes": "matrix_genotypes.txt", "markers": "snp_position.txt"}
    files["traits"] = "../expression.tsv.gz"
    with pytest.raises(ValueError, match='genotype_codes="2=NA"'):
        read("yeast/original", **files)
    assert_same(read("yeast/original", {"genotype_codes": "2=NA"}, **files), clean)
