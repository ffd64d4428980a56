"""Multi-parent populations and tables of probabilities, and what is said when they are wrong."""

import numpy as np
import pandas as pd
import pytest
from breeding import FAMILIES, intermated, write_population
from in_memory import read_inputs

from geoperm.base.errors import InputError
from geoperm.read.formats.companions import companion_files


def population(folder, crosstype="do", cross_info=(4,), **control):
    rng = np.random.default_rng(0)
    bred = {"1": intermated(rng, [1 / 8] * 8, 1, on_x=False)}
    info = [cross_info] * FAMILIES
    return {"genotypes": write_population(folder, rng, crosstype, 8, bred, info, **control)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"founder_geno": None}, 'Add "founder_geno: FILE"'),
        ({"founder_geno_transposed": True}, "has 61 founders .* founder_geno_transposed"),
        ({"crosstype": "riself4"}, "has 8 founders .* the crosstype has 4"),
        ({"crosstype": "dof1"}, "give them as a table"),
        ({"founder_geno": "covar.csv", "crosstype": "genail200"}, 'line 2: .*"f" for sample s1'),
        ({"cross_info": ("G4",)}, "missing, negative or no number for s1"),
        ({"cross_info": (0,)}, "a generation below 1"),
        ({"crosstype": "genail8"}, "give 9: the generation, then each founder's share"),
        ({"crosstype": "risib8", "cross_info": (1,) * 8}, "no order of the numbers 1 to 8"),
    ],
)
def test_a_wrong_control_file_is_explained(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_inputs(population(tmp_path, **changes))


def test_cross_type_sets_the_founders_aside_with_a_warning(tmp_path):
    config = population(tmp_path)
    assert tmp_path / "founder_geno.csv" in companion_files(config)
    cross = read_inputs(config | {"cross_type": "intercross"})
    assert (cross.genotypes.kind, cross.genotypes.founders) == ("three_level", None)
    assert any("ignores the founders" in text for text in cross.reading.warnings)


PROBABILITIES = """marker,chrom,pos,genotype,s3,s1,s2
m2,1,9,BB,1,0,0.25
m2,1,9,AA,0,0.1,0.25
m2,1,9,AB,0,0.9,0.5
m1,1,2,AA,0,1,0
m1,1,2,AB,0.2,0,1
m1,1,2,BB,0.8,0,0
"""


def read_text(folder, text):
    (folder / "g.csv").write_text(text)
    (folder / "t.csv").write_text("trait,s1,s2,s3\ny,1,2,4\n")
    return read_inputs({"genotypes": folder / "g.csv", "traits": folder / "t.csv"}).genotypes


@pytest.mark.parametrize("labels", [(0, 1, 2, 3), (0, 3, 1, 2), (1, 2, 0, 3), (3, 0, 1, 2)])
def test_genotype_probabilities_are_put_in_the_order_of_their_codes(tmp_path, labels):
    rows = np.array([line.split(",") for line in PROBABILITIES.split()])[:, [*labels, 4, 5, 6]]
    genotypes = read_text(tmp_path, "\n".join(map(",".join, rows)))
    assert (genotypes.kind, genotypes.founders) == ("probabilities", None)
    assert genotypes.markers[["marker", "pos"]].to_numpy().tolist() == [["m1", 2], ["m2", 9]]
    np.testing.assert_allclose(genotypes.calls @ [0, 1, 2], [[0, 1, 1.8], [0.9, 1, 2]], atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.8", "0.5", "line 5: marker m1 has 0, 0.2, 0.5 for sample s3. Give probabilities"),
        ("0.8", "NA", "line 5: marker m1 has 0, 0.2, nan"),
        ("0.8", "x", 'line 7: marker m1 has "x" for sample s3'),
        ("2,BB", "2,AB", 'marker m1, from line 5, has 0 rows for "BB"'),
        ("2,BB", "2,", "line 7 names no genotype"),
        ("2,BB", "3,BB", 'marker m1 has the pos "3" on line 7, and "2" on line 5'),
        ("AB", "CC", "not clear which of the genotypes"),
    ],
)
def test_wrong_probabilities_are_explained(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, PROBABILITIES.replace(old, new))


def coded_cross(folder, shares):
    codes = np.random.default_rng(0).choice(len(shares), (100, 10), p=shares) + 1
    table = pd.DataFrame([[1] * 10, range(10), *codes]).add_prefix("m")
    table.insert(0, "y", ["", "", *range(100)])
    table.to_csv(folder / "cross.csv", index=False)
    return {"genotypes": folder / "cross.csv"}


def test_an_intercross_with_a_fourth_code_is_not_taken_for_a_four_way_cross(tmp_path):
    assert read_inputs(coded_cross(tmp_path, [0.25] * 4)).genotypes.breeding == "fourway"
    config = coded_cross(tmp_path, [0.2, 0.4, 0.2, 0.2])
    with pytest.raises(InputError, match='"4"'):
        read_inputs(config)
    assert read_inputs(config | {"cross_type": "fourway"}).genotypes.breeding == "fourway"
    with pytest.raises(InputError, match="The codes of a four-way cross are 1 to 14"):
        read_inputs(coded_cross(tmp_path, [0.24] * 4 + [0] * 10 + [0.04]))
