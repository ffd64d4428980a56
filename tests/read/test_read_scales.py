"""On every scale of genotype, the peak, its effect and its frequency are least squares'."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed, cohort, frame
from diploid_writers import spelt
from in_memory import read_inputs

import geoperm
from benchmarks import populations
from benchmarks.unusual import least_squares
from geoperm.stages import write_eqtl
from geoperm.summarise.tensorqtl import tensorqtl_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"method": "direct", "max_permutations": 1024}


def plain(cross):
    return replace(cross, facts=cross.facts[[]])


def with_calls(cross, copies):
    """The trait follows the middle marker."""
    calls = pd.DataFrame(copies, cross.calls.index, cross.calls.columns, dtype=float)
    noise = np.random.default_rng(5).normal(size=calls.shape[1])
    cause = calls.iloc[len(calls) // 2]
    return plain(replace(cross, calls=calls, traits=(cause / cause.std() + noise).to_frame("y").T))


@pytest.fixture
def f2():
    return plain(breed("f2", 120, "12345", 15, 0.08))


def assert_least_squares(found, cross, ploidy=2):
    lod, slope = least_squares(cross.calls.to_numpy(), cross.traits.iloc[0].to_numpy())
    row, peak = found.eqtl.iloc[0], lod.argmax()
    assert row["marker"] == cross.calls.index[peak]
    right = [lod[peak], slope[peak], cross.calls.iloc[peak].mean() / ploidy]
    np.testing.assert_allclose(list(row[["lod", "effect", "allele_frequency"]]), right, 1e-5)


@pytest.mark.parametrize("is_imputed", [False, True])
@pytest.mark.parametrize("lowest", [0, -1])
def test_codes_may_be_centred_and_hold_imputed_means(lowest, is_imputed, f2, saved):
    calls = f2.with_missing(0.05 * is_imputed, np.random.default_rng(0)).calls.T
    cross = with_calls(f2, calls.fillna(calls.mean().round(3)).T)
    config = saved(replace(cross, calls=cross.calls + lowest), "table")
    found = geoperm.map_qtl(**config, **QUICK)
    assert_least_squares(found, cross)
    bare = geoperm.permutation_test(cross.calls + lowest, cross.traits, **QUICK)
    assert bare["effect"].item() == pytest.approx(found.eqtl["effect"].item())


def test_min_maf_holds_from_zero_to_one(saved):
    people = cohort(100, per_chrom=200)
    cross = with_calls(people, people.calls)
    found = geoperm.map_qtl(
        **saved(replace(cross, calls=cross.calls / 2), "table"), min_maf=0.0501, **QUICK
    )
    common = (cross.calls.mean(axis=1) / 2).between(0.0501, 0.9499)
    assert found.summary["profiles"] == len(cross.calls[common].drop_duplicates()) < 150
    assert_least_squares(found, replace(cross, calls=cross.calls[common]))


@pytest.mark.parametrize("generations", [2, 3, 4, 6])
def test_residual_heterozygotes_are_kept(generations, f2, saved):
    rng, chrom = np.random.default_rng(0), f2.markers["chrom"].to_numpy()
    cross = with_calls(f2, populations.selfed(rng, chrom, 120, generations))
    pd.testing.assert_frame_equal(frame(read_inputs(saved(cross, "table")).genotypes), cross.calls)


@pytest.mark.parametrize("codes", [(0, 2, 1), (1, 0, 2)])
def test_a_heterozygote_out_of_order_is_refused_with_the_right_advice(codes, f2, saved, refusal):
    config = saved(replace(f2, calls=spelt(f2.calls, codes, np.nan)), "table")
    advice = re.search(r'genotype_codes="(.*?)"', refusal(config))[1]
    mended = read_inputs(config | {"genotype_codes": advice})
    pd.testing.assert_frame_equal(frame(mended.genotypes), f2.calls)


@pytest.mark.parametrize(
    ("kind", "codes", "missing"),
    [
        ("inbred", (0, None, 1), 2),
        ("inbred", (0, None, 1), -1),
        ("inbred", (1, None, 2), 0),
        ("inbred", (0, None, 2), 1),
        ("inbred", (-1, None, 1), 0),
        ("f2", (0, 1, 2), 3),
        ("f2", (0, 1, 2), -1),
        ("f2", (0, 1, 2), 9),
    ],
)
@pytest.mark.parametrize("share", [0.02, 0.25])
def test_a_code_for_missing_is_never_a_genotype_in_silence(kind, codes, missing, share, saved):
    cross = plain(breed(kind, 120, "12345", 15, 0.08)).with_missing(share, np.random.default_rng(0))
    config = saved(replace(cross, calls=spelt(cross.calls, codes, missing)), "table")
    try:
        said = " ".join(read_inputs(config).reading.warnings)
    except ValueError as error:
        said = str(error)
    assert f'"{missing}"' in said
    told = read_inputs(config | {"genotype_codes": f"{missing}=NA"}).genotypes
    np.testing.assert_array_equal(told.missing, cross.calls.isna())


@pytest.mark.parametrize("ploidy", [3, 4, 6])
@pytest.mark.parametrize("spelling", ["table", "shares", "vcf"])
def test_polyploids(ploidy, spelling, f2, saved):
    rng = np.random.default_rng(ploidy)
    cross = with_calls(f2, rng.binomial(ploidy, rng.uniform(0.2, 0.8, (75, 1)), (75, 120)))
    if spelling == "vcf":
        words = ["/".join("0" * (ploidy - k) + "1" * k) for k in range(ploidy + 1)]
        config = saved(cross, cells=spelt(cross.calls, words, "."))
    else:
        written = replace(cross, calls=cross.calls / (ploidy if spelling == "shares" else 1))
        config = saved(written, "table") | {"ploidy": ploidy}
    assert_least_squares(geoperm.map_qtl(**config, **QUICK), cross, ploidy)


def test_a_copy_number_has_an_effect_and_no_frequency(saved, refusal):
    people = cohort(100, per_chrom=60)
    copies = people.calls.to_numpy(copy=True)
    copies[30] = np.random.default_rng(0).integers(6, size=100)
    cross = with_calls(people, copies)
    assert "from 0 to 2" in refusal(saved(cross, cells=cross.calls, keys="DS"))
    cross.markers.loc["m1_30", "alt"] = "<CNV>"
    found = geoperm.map_qtl(**saved(cross, cells=cross.calls, keys="DS"), pairs=True, **QUICK)
    slope = least_squares(copies, cross.traits.to_numpy()[0])[1][30]
    for table in (found.eqtl, found.pairs):
        row = table.set_index("marker").loc["m1_30"]
        assert row["effect"] == pytest.approx(slope)
        assert np.isnan(row["allele_frequency"])


def test_dosages_at_only_some_sites(saved):
    cross = plain(cohort(50, per_chrom=40))
    has_dosage = np.arange(40) % 4 > 0
    dosages = cross.calls.copy()
    dosages[has_dosage] = 0.25 + 0.75 * dosages[has_dosage]
    cells = spelt(cross.calls, ("0/0", "0/1", "1/1"), ".")
    cells[has_dosage] += ":" + dosages[has_dosage].astype(str)
    config = saved(cross, cells=cells, keys=np.where(has_dosage, "GT:DS", "GT"))
    as_calls, as_dosages = read_inputs(config), read_inputs(config | {"cross_type": "dosage"})
    pd.testing.assert_frame_equal(frame(as_calls.genotypes), cross.calls)
    assert "cross_type=dosage" in as_calls.reading.warnings[0]
    pd.testing.assert_frame_equal(frame(as_dosages.genotypes), dosages)


def test_dominant_markers_alone_give_probabilities(f2, saved):
    is_c = np.arange(75)[:, None] % 2 == 0
    # A or C (not A) at one marker, and B or D (not B) at the next.
    calls = f2.calls.where(f2.calls == np.where(is_c, 0, 2), np.where(is_c, 3, 4) * np.ones(120))
    config = saved(replace(f2, calls=calls), "rqtl", words="AHBCD")
    assert read_inputs(config).genotypes.kind == "three_level"
    expected = geoperm.read_study(**config).genotypes
    assert (expected % 1 > 0.01).to_numpy().mean() > 0.3
    assert np.corrcoef(expected.to_numpy().ravel(), f2.calls.to_numpy().ravel())[0, 1] > 0.9


def test_outcross_codes_count_one_allele(f2, saved):
    one, other = (breed("backcross", 120, "12345", 15, seed=seed).calls for seed in (1, 2))
    kinds = [(one, ("ll", "lm")), (other, ("nn", "np")), (one + other, ("hh", "hk", "kk"))]
    rows = [(kinds[k % 3][0].iloc[k], kinds[k % 3][1]) for k in range(75)]
    cross = with_calls(f2, [calls for calls, _ in rows])
    config = saved(cross, "table")
    words = pd.DataFrame([spelt(calls, codes, "--") for calls, codes in rows])
    assert_least_squares(geoperm.map_qtl(**config | {"genotypes": words}, **QUICK), cross)


def test_markers_untyped_throughout_a_family(saved):
    lines = breed("inbred", 120, "123", 15)
    family = pd.DataFrame({"family": np.repeat(list("abc"), 40)}, lines.calls.columns)
    calls = lines.calls.copy()
    calls.iloc[1::2, :40] = np.nan
    config = saved(replace(lines, calls=calls, facts=family), "table")
    assert "imputation=mean" in " ".join(geoperm.map_qtl(**config, **QUICK).summary["warnings"])
    row = geoperm.map_qtl(**config, imputation="mean", **QUICK).eqtl.iloc[0]
    x, y = (
        (values - values.groupby(family["family"]).transform("mean")).fillna(0)
        for values in (calls.loc[row["marker"]] / 2, lines.traits.iloc[0])
    )
    assert row["effect"] == pytest.approx(x @ y / (x @ x))


@pytest.mark.parametrize("kind", ["f2", "inbred", "backcross"])
def test_tensorqtls_table_counts_copies_of_alt(kind, saved, monkeypatch):
    cross = plain(breed(kind, 150, "123456", 12))
    cross = cross.flipped(np.random.default_rng(0).random(72) < 0.4)
    genes = pd.DataFrame({"chrom": list("123456"), "start": 999, "end": 1000}, cross.traits.index)
    tables, write = [], write_eqtl.eqtl_table
    monkeypatch.setattr(write_eqtl, "eqtl_table", lambda rows: tables.append(rows) or write(rows))
    geoperm.map_qtl(**saved(cross), trait_positions=genes, scope="cis", cis_window=10**6)
    table = tensorqtl_table(tables[0])
    assert len(table) == 6
    for row in table.itertuples():
        copies = cross.calls.loc[row.variant_id]
        minor = copies if copies.mean() <= 1 else 2 - copies
        slope = np.polyfit(copies, cross.traits.loc[row.phenotype_id], 1)[0]
        assert (row.slope, row.af) == pytest.approx((slope, copies.mean() / 2))
        assert (row.ma_count, row.ma_samples) == (minor.sum(), (minor > 0).sum())
        assert row.pval_nominal < row.pval_nominal_threshold


def test_a_peak_joins_back_to_its_line(saved):
    people = cohort(100, per_chrom=60)
    cross = with_calls(people, people.calls)
    cross.markers.loc["m1_29"] = ["1", 31000, "A", "G"]
    cross.markers.loc["m1_30"] = ["1", 31000, "A", "T"]
    config = saved(cross)
    path = Path(config["genotypes"])
    path.write_text(re.sub("m1_29|m1_30", "rs7", path.read_text()))
    row = geoperm.map_qtl(**config, **QUICK).eqtl.iloc[0]
    assert list(row[["marker", "marker_id", "effect_allele"]]) == ["rs7.1", "rs7", "T"]
