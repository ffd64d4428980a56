"""Tables of the kinds that other tools' users have reported, with least squares' answers."""

import pytest

import geoperm

CIS = {"genotypes": "g.vcf", "traits": "e.bed", "scope": "cis", "covariates": "cov.tsv"}
CASES = [
    ("levels_as_numbers", CIS | {"interaction": "group", "categories": "group"}, 4.493),
    ("headerless_context", CIS | {"interaction": "nohead.tsv"}, 3.571),
    ("gemma_gxe", {"genotypes": "g.bed", "covariates": "cov.txt", "interaction": "gxe.txt"}, 3.808),
    ("parquet_index", CIS | {"traits": "filtered.bed.parquet", "covariates": None}, 14.240),
    ("parquet_index", {"genotypes": "ids.vcf", "traits": "ids.parquet"}, 14.240),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(("case", "keys", "lod"), CASES)
def test_the_peak(case, keys, lod, shared_data, monkeypatch):
    monkeypatch.chdir(shared_data.parent / "cases" / case)
    peak = geoperm.map_qtl(**keys, method="direct", max_permutations=1024).eqtl.iloc[0]
    assert (peak["marker"], peak["lod"]) == ("v1_9", pytest.approx(lod, abs=5e-4))


def test_what_is_no_trait_value(shared_data):
    cases = shared_data.parent / "cases"
    tassel = geoperm.read_study(cases / "tassel_cov_role/g.vcf", cases / "tassel_cov_role/t.txt")
    assert list(tassel.traits.index) == ["height"]
    coded = geoperm.read_study(cases / "minus_999/g.tsv", cases / "minus_999/t.tsv").traits
    assert list(coded.isna().sum(axis=1)) == [5] * 100
