"""A gene is never taken to be far from a variant because a name failed to match."""

import numpy as np
import pandas as pd
import pytest

import geoperm
from geoperm.base.errors import InputError
from geoperm.read.formats.chrom_map import with_chrom_map
from geoperm.read.genetics.genes import place_genes
from geoperm.read.log import Log

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MB = 1_000_000


def numbers(last):
    return " ".join(map(str, range(1, last + 1)))


def placed(of_genes, of_markers, scope="trans"):
    """The chromosome that each gene gets, or - for none. A name in brackets is of a short one."""

    def table(names, *columns):
        ends = [1e4 if name.startswith("(") else 5e7 for name in names.split()]
        chroms = [name.strip("()") for name in names.split()]
        return pd.DataFrame({"chrom": chroms, **dict.fromkeys(columns, ends)}).rename(str)

    genes = table(of_genes, "start", "end")
    found = place_genes(genes, list(genes.index), table(of_markers, "pos"), Log(), scope=scope)
    return " ".join(found["chrom"].reindex(genes.index).fillna("-"))


@pytest.mark.parametrize(
    ("genes", "markers"),
    [
        ("1 2 KI270728.1", "CM000663.2 CM000664.2 KI270728.1"),
        ("chr1 chr2", "NC_000001.11 NC_000002.12"),
        ("chr1 chr2 chr22", "chr1 chr2 NC_000022.11"),
        ("chr1 chr2 NC_000022.11", "chr1 chr2 chr22"),
        ("NC_000001.10 NC_012920.1", "NC_000001.11 NC_012920.1"),
        ("NC_060925.1", "NC_000001.11"),
        ("chr1A chr1B", "chr1A_part1 chr1A_part2 chr1B"),
        ("chr1A chr1B", "chr1A chr1A_part2 chr1B"),
        ("1A 1B 1D", "1 2 3"),
        ("Gm01 Gm02 X", "1 2 X"),
        ("2L 2R 3L 4 X", "1 2 3 4 X"),
        ("SL4.0ch01", "SL3.0ch01"),
        ("scaffold_01 scaffold_10", "scaffold_1 scaffold_10"),
        ("1 2 X", "1 2 NC_000023.11"),
    ],
)
def test_names_in_two_styles_stop_a_scan_that_needs_the_genes(genes, markers):
    for scope in ("cis", "trans"):
        with pytest.raises(InputError, match="chrom_map"):
            placed(genes, markers, scope)
    assert set(placed(genes, markers, "genome").split()) <= {"-", *markers.split()}


@pytest.mark.parametrize(
    ("genes", "markers", "expected"),
    [
        ("chr1 chr2 chrX", "3", None),
        ("1 5 X (MT)", numbers(22), None),
        (f"{numbers(22)} X Y (MT)", f"{numbers(22)} (chrEBV) hs37d5 (GL000192.1)", None),
        ("1 3 (KI270728.1)", "1 2 (KI270711.1)", None),
        ("1 2 3", "1 2 scaffold_7 1_KI270706v1_random", None),
        ("scaffold_1 scaffold_2", "scaffold_1 scaffold_3", None),
        ("2L X", "2L 3R", None),
        ("A01 A02", "A01 C01", None),
        ("NC_000001.11 NC_000003.12", "NC_000001.11 NC_000002.12", None),
        (numbers(22), "X", None),
        ("1 24 26 X", numbers(26), None),  # sheep
        ("1 29 X", numbers(29), None),  # cattle
        (f"{numbers(22)} X", f"{numbers(23)} 25 26", numbers(23)),
        ("1 2 X", numbers(26), "1 2 -"),
        ("1 2 X", numbers(27), "1 2 -"),
        ("1 18 X", numbers(19), "1 18 -"),  # pigs
        ("1 30", f"{numbers(29)} X", "1 -"),
        ("1 (KI270728.1)", "1 (chr16_KI270728v1_random)", "1 -"),
        ("1 (Pt)", "1 (ChrC)", "1 -"),
    ],
)
def test_a_gene_keeps_its_place_unless_that_is_in_doubt(genes, markers, expected):
    assert placed(genes, markers) == (expected or genes.replace("(", "").replace(")", ""))


class Study:
    """Unlinked variants every 400 kb. The trait `gene` follows the variant at `locus`."""

    def __init__(self, chroms=("chr1", "chr2"), locus="chr1_10"):
        rng, people = np.random.default_rng(0), [f"p{k}" for k in range(80)]
        rows = {f"{chrom}_{k}": (chrom, 400_000 * k) for chrom in chroms for k in range(1, 51)}
        self.markers = pd.DataFrame(rows.values(), list(rows), ["chrom", "pos"])
        calls = rng.binomial(2, rng.uniform(0.2, 0.8, (len(rows), 1)), (len(rows), 80))
        self.calls = pd.DataFrame(calls, list(rows), people)
        self.traits = pd.DataFrame(rng.normal(size=(2, 80)), ["gene", "other"], people)
        self.traits.loc["gene"] += 2 * self.calls.loc[locus]

    def scan(self, *places, **keys):
        genes = [(*place, place[-1]) for place in [*places, ("other", "chr1", MB)]]
        genes = pd.DataFrame(genes, columns=["trait", "chrom", "start", "end"])
        keys |= {"markers": self.markers, "trait_positions": genes, "precision": 0.3}
        return geoperm.map_qtl(self.calls, self.traits, **keys)

    def best(self, markers):
        """By least squares: the best of those markers, and its LOD."""
        r2 = self.calls.loc[markers].corrwith(self.traits.loc["gene"], axis=1) ** 2
        return r2.idxmax(), pytest.approx(-40 * np.log10(1 - r2.max()))

    def near(self, chrom, low, high):
        return (self.markers["chrom"] == chrom) & self.markers["pos"].between(low, high)


def peak(result):
    return tuple(result.eqtl.loc[0, ["marker", "lod"]])


def test_a_window_runs_across_the_join_of_two_parts():
    study = Study(("part_b", "chr2", "part_a"), locus="part_a_1")
    parts = pd.DataFrame([("part_b", "chr1", 0), ("part_a", "chr1", 20 * MB)])
    gene = ("gene", "chr1", 19.9 * MB)
    window = study.near("part_b", 18.9 * MB, np.inf) | study.near("part_a", 0, 0.9 * MB)
    found = study.scan(gene, scope="cis", chrom_map=parts)
    assert peak(found) == study.best(window)
    row = found.eqtl.loc[0, ["chrom", "pos", "distance", "markers_tested"]]
    assert row.tolist() == ["chr1", 20.4 * MB, 0.5 * MB, 5]
    window = study.near("part_b", 14.9 * MB, np.inf) | study.near("part_a", 0, 4.9 * MB)
    assert peak(study.scan(gene, scope="trans", chrom_map=parts)) == study.best(~window)
    assert study.scan(gene, chrom_map=parts).loci["cis_trans"].tolist() == ["cis"]
    assert study.scan(gene).loci["cis_trans"].isna().all()
    with pytest.raises(InputError, match="offset"):
        study.scan(gene, scope="cis", chrom_map=parts[[0, 1]])


@pytest.mark.parametrize(
    "text",
    [
        "1\tchr1A\t0\n2\tchr1A\t450\n",
        "vcf,annotation,offset\r\n1,chr1A,\r\n2,chr1A,450\r\n7,chr7,0\r\n",
        "vcf;genes;offset;source\n1;chr1A;;IWGSC\n2;chr1A;450;IWGSC\n",
        "# wheat\nchr1 chr1A\nchr2 chr1A 4.5e2\n",
        '"","from","to","by"\n"1",1,"chr1A",NA\n"2",2,"chr1A",450\n',
        "id\tfrom\tto\tby\n0\t1.0\tchr1A\t0\n1\t2.0\tchr1A\t450.0\n",
    ],
)
def test_chrom_map_is_read_as_people_write_it(text, tmp_path):
    (tmp_path / "map").write_text(text)
    markers = pd.DataFrame({"chrom": [*"112", "3"], "pos": [1.0, 9, 5, 5], "cm": [0.0, 30, 0, 2]})
    moved = with_chrom_map(markers, {"chrom_map": tmp_path / "map"}, Log())
    expected = [["chr1A", 1, 0], ["chr1A", 9, 30], ["chr1A", 455, 30], ["3", 5, 2]]
    assert moved.to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chr1\tNC_1\nchr2\tNC_2\nscaffold\tscaffold\n", "its first column has chr1"),
        ("NC_1\tchr1\nNC_1\tchr2\n", "rows for NC_1 that differ"),
        ("NC_1\tchr1\t450 Mb\n", 'line 1: the position "450 Mb"'),
        ("refseq\tucsc\tlength\nNC_1\tchr1\t99\n", 'third column is "length"'),
        ("NC_1\t0\t99\tchr1\t0\t99\n", "line 1"),
    ],
)
def test_a_faulty_chrom_map_is_named(text, message, tmp_path):
    (tmp_path / "map").write_text(text)
    markers = pd.DataFrame({"chrom": ["NC_1", "NC_2", "scaffold"], "pos": 1.0})
    with pytest.raises(InputError, match=message):
        with_chrom_map(markers, {"chrom_map": tmp_path / "map"}, Log())


def test_a_gene_that_is_listed_twice_has_both_places():
    study, true = Study(), ("gene", "chr1", 4 * MB)
    found = study.scan(("gene", "chr1", 12 * MB), true, scope="trans")
    assert peak(found) == study.best(~study.near("chr1", 0, 17 * MB))
    for first in (("gene", "chrY", 9 * MB), ("gene", "chr1_alt", 1), true):  # no second window
        found = study.scan(first, true, scope="cis")
        assert peak(found) == study.best(study.near("chr1", 3 * MB, 5 * MB))
    for first in (("gene", "chr2", 4 * MB), ("gene", "chr1", 19 * MB)):
        assert study.scan(first, true).loci["cis_trans"].tolist() == ["cis"]
        for scope in ("cis", "trans"):
            with pytest.raises(InputError, match="too far apart for one window: gene"):
                study.scan(first, true, scope=scope)


def test_repeated_names_have_a_place_each_only_in_the_traits_order():
    genes = pd.DataFrame({"chrom": "1", "start": [1.0, 2, 3], "end": 4.0}, ["a", "b", "a.1"])
    genes["listed_as"] = ["a", "b", "a"]
    markers = pd.DataFrame({"chrom": ["1"], "pos": 5.0})

    def starts(*traits):
        found = place_genes(genes, list(traits), markers, Log())
        return found["start"].groupby(level=0).agg(sorted).to_dict()

    assert starts("a", "b", "a.1") == {"a": [1], "a.1": [3], "b": [2]}
    assert starts("a", "a.1", "b") == {"a": [1, 3], "a.1": [1, 3], "b": [2]}
    assert starts("b", "a") == {"a": [1, 3], "b": [2]}


def test_the_copy_on_y_of_a_pseudoautosomal_gene_is_on_x_too():
    genes = pd.DataFrame({"chrom": ["X", "Y"], "start": 5.0, "end": 6.0}, ["g", "g_PAR_Y"])
    found = place_genes(genes, list(genes.index), pd.DataFrame({"chrom": ["X"], "pos": 5.0}), Log())
    assert "X" in found.loc[["g_PAR_Y"], "chrom"].tolist()


@pytest.mark.parametrize("unknown", [["pos"], ["chrom", "pos"]])
def test_a_marker_with_no_position_is_no_trans_locus(unknown):
    study, gene = Study(), ("gene", "chr1", 4 * MB)
    study.markers.loc["chr1_10", unknown] = np.nan
    far = ~study.near("chr1", 0, 9 * MB) & study.markers["pos"].notna()
    assert peak(study.scan(gene, scope="trans")) == study.best(far)
    assert study.scan(gene).loci["cis_trans"].isna().tolist() == [True]


def test_a_trans_scan_needs_no_gene_on_the_genotyped_chromosome():
    study, gene = Study(("chr3",), "chr3_10"), ("gene", "chr2", 4 * MB)
    assert peak(study.scan(gene, scope="trans")) == study.best(study.markers.index)
    assert study.scan(gene).loci["cis_trans"].tolist() == ["trans"]
    with pytest.raises(InputError, match="genes lie on chromosomes chr2, chr1"):
        study.scan(gene, scope="cis")


def test_the_shared_cases(shared_data):
    def scan(name, scope, traits="e.bed", **keys):
        folder = shared_data.parent / "cases" / name
        found = geoperm.map_qtl(next(folder.glob("g.vcf*")), folder / traits, scope=scope, **keys)
        return found.eqtl.set_index("trait").round({"lod": 3})

    with pytest.raises(InputError, match="chrom_map"):
        scan("accessions_trans", "trans")
    genes = shared_data.parent / "cases/gene_listed_twice/genes.tsv"
    twice = scan("gene_listed_twice", "trans", "t.tsv", trait_positions=genes)
    assert twice.loc["gB", ["chrom", "significant"]].tolist() == ["chr1", False]
    assert scan("sheep_x", "cis")["lod"].isna().tolist() == [*[False] * 6, True]
    names = pd.Series({"NC_000001.11": "chr1", "NC_000002.12": "chr2", "NC_000022.11": "chr22"})
    parts = pd.DataFrame(
        (f"chr{chrom}_part{k + 1}", f"chr{chrom}", 450 * MB * k)
        for chrom in ("1A", "1D", "2B")
        for k in (0, 1)
    )
    for table, trait, expected in [
        (scan("refseq_names", "cis", chrom_map=names), "gC", ["v3_10", 12.826]),
        (scan("wheat_parts", "cis", chrom_map=parts), "gB", ["v3_6", 6.029]),
        (scan("trans_other_chromosome", "trans"), "gB", ["v3_30", 3.435]),
    ]:
        assert table.loc[trait, ["marker", "lod"]].tolist() == expected
