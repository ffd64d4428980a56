"""Files as people save them: the same result, or a message that names the cause."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_memory import read_inputs

from geoperm.read.genetics.chromosomes import find_x, match_chromosomes, sort_chromosomes


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def numbered(text):
    lines = text.splitlines()
    return "".join(f"{i or ''}\t{line}\n" for i, line in enumerate(lines))


SAVED_AS = {
    "commas": lambda text: text.replace("\t", ","),
    "spaces": lambda text: text.replace("\t", "  "),
    "semicolons": lambda text: text.replace("\t", ";").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{cell}"' for cell in line.replace(".", ",").split("\t"))
    ),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: f"Croisement d'été\n{text}".encode("cp1252"),
    "title": lambda text: f"Cross 7\t\t\n\n{text}",
    "comments": lambda text: f"# from the lab\n{text}# the end\n",
    "blank rows": lambda text: text.replace("\n", "\n\t\t\n\n"),
    "padded": lambda text: text.replace("\t", " \t\xa0"),
    "trailing separators": each_line(lambda line: line + "\t\t"),
    "trailing separators below the header": lambda text: re.sub(
        "(?s)(?<=\n)(.*?)\n", "\\1\t\n", text
    ),
    "blank for missing": lambda text: text.replace("NA", ""),
    "row numbers": numbered,
    "no final newline": str.rstrip,
}


@pytest.mark.parametrize("style", SAVED_AS)
def test_the_way_of_saving_does_not_matter(style, parts, write, assert_same):
    config = write(parts)
    clean = read_inputs(config)
    for path in map(Path, config.values()):
        saved = SAVED_AS[style](path.read_text())
        path.write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert_same(read_inputs(config), clean)


@pytest.mark.parametrize("name", ["rqtl_csv", "rqtl_csvr"])
def test_tabs_and_lower_case_in_a_csv(name, parts, write, assert_same):
    config = write(parts, name)
    clean, path = read_inputs(config), Path(config["genotypes"])
    path.write_text(path.read_text().replace(",H", ",h", 9).replace(",", "\t"))
    assert_same(read_inputs(config), clean)


@pytest.mark.parametrize("name", ["table", "table_transposed", "rqtl_csv", "bed_qtltools"])
@pytest.mark.parametrize("word", ["n.d.", "inf", "1e999"])
def test_a_word_among_numbers(name, word, parts, write, refusal):
    genotypes, markers, traits = parts
    traits = traits.astype(object)
    traits.loc["tD", "s7"] = word
    config = write((genotypes, markers, traits), name)
    assert re.search(rf'line \d+: trait tD has "{word}" for sample s7', refusal(config))
    if word == "n.d.":
        assert np.isnan(read_inputs(config | {"na_values": word}).traits.loc["tD", "s7"])


@pytest.mark.parametrize("name", ["table", "table_transposed"])
def test_a_table_of_several_chunks(name, parts, write, refusal, assert_same, monkeypatch):
    genotypes, markers, traits = parts
    whole = read_inputs(write(parts, name))
    monkeypatch.setattr("geoperm.read.tables.text_table._CELLS_IN_A_CHUNK", 10)
    assert_same(read_inputs(write(parts, name)), whole)
    traits = traits.astype(object)
    traits.loc["tC", "s2"] = "TRUE"
    assert 'tC has "TRUE" for sample s2' in refusal(write((genotypes, markers, traits), name))


def test_the_problems_of_all_files_come_together(parts, write, refusal):
    genotypes, markers, traits = parts
    config = write((genotypes, markers.replace({2000: "far"}), traits.mask(traits > 0, "high")))
    message = refusal(config | {"trait_positions": "absent.tsv"})
    assert all(word in message for word in ('"far"', '"high"', "absent.tsv"))
    assert len(message.splitlines()) < 20


def test_a_marker_name_used_twice(parts, write):
    genotypes, markers, traits = parts
    twice = {"m2_1": "m1_0"}
    cross = read_inputs(write((genotypes.rename(index=twice), markers.replace(twice), traits)))
    assert cross.genotypes.markers.iloc[7, :3].to_list() == ["m1_0.1", "2", 2000]
    assert "more than once" in cross.reading.warnings[0]


@pytest.mark.parametrize("name", ["table", "table_transposed", "excel", "rqtl_csv", "qtl2_yaml"])
def test_names_stay_text(name, parts, write):
    genotypes, markers, traits = parts
    odd = ["1234", "007", "NA", "1e5"]
    samples = dict(zip(genotypes.columns, ["NA", "07", "7", "2e3"], strict=False))
    renamed = dict(zip(genotypes.index, ["MF(ALPHA)1", "null", "0012"], strict=False))
    genotypes = genotypes.rename(index=renamed, columns=samples)
    traits = traits.set_axis(odd).rename(columns=samples)
    cross = read_inputs(write((genotypes, markers.replace(renamed), traits), name))
    assert list(cross.traits.index) == odd
    assert list(cross.genotypes.markers["marker"]) == list(genotypes.index)
    assert set(cross.genotypes.samples) == set(genotypes.columns)


def test_samples_are_joined_by_name(parts, write):
    genotypes, markers, traits = parts
    config = write((genotypes.drop(columns="s2"), markers, traits.iloc[:, ::-1].drop(columns="s5")))
    cross = read_inputs(config)
    assert cross.genotypes.samples[:3] == ["s1", "s3", "s4"]
    assert cross.traits.loc["tB", "s10"] == traits.loc["tB", "s10"]
    assert cross.reading.unmatched == {config["genotypes"]: ["s5"], config["traits"]: ["s2"]}


def test_samples_that_do_not_match_are_shown(parts, write, refusal):
    genotypes, markers, traits = parts
    message = refusal(write((genotypes, markers, traits.add_prefix("F2"))))
    assert "s1, s2" in message
    assert "F2s1, F2s2" in message


@pytest.mark.parametrize("ending", ["", "\t"])
def test_an_absent_heading_never_shifts_the_samples(ending, parts, write, refusal):
    config = write(parts)
    path = Path(config["traits"])
    path.write_text(path.read_text().replace("\ts24", ending))
    assert "Is a heading absent" in refusal(config)


def test_names_in_the_last_column(parts, write, refusal, assert_same):
    config = write(parts)
    for key, table in zip(("genotypes", "markers", "traits"), parts, strict=True):
        names = table.get("marker", table.index)
        table.drop(columns="marker", errors="ignore").assign(probe=names).to_csv(
            config[key], index=False
        )
    assert_same(read_inputs(config), read_inputs(write(parts)))
    parts[2].to_csv(config["traits"], index=False)
    assert "begins with the sample s1" in refusal(config)


def test_a_row_of_totals(parts, write):
    parts[2].loc["Total"] = parts[2].sum()
    cross = read_inputs(write(parts))
    assert list(cross.traits.index) == ["tB", "tA", "tD", "tC"]
    assert "summary of the rows above: Total" in cross.reading.warnings[0]


def test_a_sample_name_used_twice(parts, write, refusal):
    genotypes, markers, traits = parts
    config = write((genotypes, markers, traits.rename(columns={"s2": "s1"})))
    assert "t.tsv: sample names used more than once: s1" in refusal(config)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "empty"),
        (lambda data: data[:-30], "truncated"),
        (lambda data: gzip.compress(data)[:-30], "truncated"),
        (lambda data: data.splitlines()[0], "truncated"),
    ],
)
@pytest.mark.parametrize("key", ["genotypes", "traits"])
def test_a_truncated_or_empty_file(key, damage, cause, parts, write, refusal):
    config = write(parts)
    path = Path(config[key])
    path.write_bytes(damage(path.read_bytes()))
    assert re.search(f"{path.name}.*{cause}", refusal(config))


def test_what_later_steps_handle_is_passed_on(parts, write):
    genotypes, markers, traits = parts
    genotypes.iloc[0], traits.iloc[0], traits.iloc[1] = 0, 5, np.nan
    cross = read_inputs(write((genotypes, markers, traits)))
    assert (cross.genotypes.calls.shape, cross.traits.shape) == ((18, 24), (4, 24))


@pytest.mark.parametrize("name", ["table", "table_transposed", "table_from_r", "rqtl_csv", "vcf"])
def test_one_marker_and_one_trait(name, parts, write):
    cross = read_inputs(write([part.iloc[:1] for part in parts], name))
    assert cross.genotypes.calls.shape == cross.traits.shape == (1, 24)


def test_markers_are_put_in_map_order(parts, write):
    genotypes, markers, traits = parts
    markers.loc[1, "pos"] = 1000
    markers = markers.drop(index=3).iloc[::-1]
    cross = read_inputs(write((genotypes, markers, traits)))
    names = list(cross.genotypes.markers["marker"])
    assert (names[:3], names[-2:]) == (["m1_1", "m1_0", "m1_2"], ["m10_5", "m1_3"])
    np.testing.assert_array_equal(cross.genotypes.calls, genotypes.loc[names].fillna(-1))
    assert "unmapped: m1_3" in cross.reading.warnings[0]


@pytest.mark.parametrize(("physical", "first"), [(3.5, 3.5), (np.nan, 1000), (0, 1000)])
def test_the_physical_map_is_preferred_where_filled(physical, first, parts, write):
    genotypes, markers, traits = parts
    markers = markers.rename(columns={"pos": "cM"}).assign(Mb=physical)
    assert read_inputs(write((genotypes, markers, traits))).genotypes.markers["pos"][0] == first


def test_without_a_map_markers_are_unmapped(parts, write):
    cross = read_inputs(write(parts, "table_transposed") | {"markers": None})
    assert list(cross.genotypes.markers["marker"]) == list(parts[0].index)
    assert cross.genotypes.markers["chrom"].isna().all()
    assert "no map" in cross.reading.warnings[0]


def test_chromosome_names():
    assert match_chromosomes(["chr1", "II", "chrX", "Y"], ["1", "2", "10"]) == ["1", "2", "10", "Y"]
    assert match_chromosomes(["10", "9"], ["chrIX", "chrX"]) == ["chrX", "chrIX"]
    assert match_chromosomes(["1", "X"], ["chr1", "chr10"]) == ["chr1", "X"]
    assert sort_chromosomes(["X", "10", "chr2", "1"]) == ["1", "chr2", "10", "X"]
    assert sort_chromosomes(["XI", "X", "V", "IX"]) == ["V", "IX", "X", "XI"]
    assert find_x(["IX", "X", "XI"]) is None
    assert find_x(["I", "II", "III", "IV", "V", "X"]) == "X"  # a worm


def test_a_comma_that_may_mark_thousands(parts, write, refusal):
    genotypes, markers, traits = parts
    config = write((genotypes, markers, pd.DataFrame("1,234", traits.index, traits.columns)))
    assert "decimal=comma" in refusal(config)
    assert read_inputs(config | {"decimal": "comma"}).traits.iloc[0, 0] == 1.234
    assert read_inputs(config | {"decimal": "point"}).traits.iloc[0, 0] == 1234


def test_a_square_table_with_numbers_for_names(parts, write, refusal):
    genotypes, markers, _ = parts
    numbers = [str(i) for i in range(24)]
    traits = pd.DataFrame(np.arange(24 * 24).reshape(24, 24), numbers, numbers)
    config = write((genotypes.set_axis(numbers, axis=1), markers, traits))
    assert "orientation" in refusal(config)
    cross = read_inputs(config | {"orientation": {"traits": "samples_in_rows"}})
    assert cross.traits.loc["0", "1"] == 24


def test_annotation_columns_are_not_samples(parts, write, assert_same):
    genotypes, markers, traits = parts
    annotated = write((genotypes, markers, traits.assign(symbol="ABC1")))
    assert_same(read_inputs(annotated), read_inputs(write(parts)))


@pytest.mark.parametrize("name", ["table", "rqtl_csv", "qtl2_zip", "vcf", "plink"])
@pytest.mark.parametrize("limit", ["samples", "markers", "traits", "unpacked_mb"])
def test_limits(name, limit, parts, write, refusal):
    limits = {limit: "0" if limit == "unpacked_mb" else "3"}
    assert f"{{{limit}: " in refusal(write(parts, name) | {"limits": limits})


@pytest.mark.parametrize("key", ["orientation", "decimal", "encoding", "limits", "x_chrom"])
def test_a_bad_setting_is_named(key, parts, write, refusal):
    assert refusal(write(parts) | {key: "nonsense"}).startswith(key)
