"""The index of a DataFrame, given as it is or stored in a Parquet file."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from diploid_crosses import breed
from in_memory import read_inputs

from geoperm.read.frames import name_frames
from geoperm.read.genetics.genes import read_gene_positions
from geoperm.read.log import Log


@pytest.fixture(scope="module")
def cross():
    lines, names = breed("inbred", 300, "123", 4, 0.15), list(map(str, range(101, 401)))
    calls, traits = (table.set_axis(names, axis=1) for table in (lines.calls, lines.traits))
    return replace(lines, calls=calls, traits=traits, facts=pd.DataFrame(index=names))


@pytest.fixture(params=["parquet", "frame"])
def read(request, cross, saved, tmp_path):
    def traits_and_genes(table):
        if request.param == "parquet":
            table.to_parquet(tmp_path / "t.parquet")
            table = tmp_path / "t.parquet"
        config = name_frames(saved(cross, "table") | {"traits": table})
        return read_inputs(config).traits, read_gene_positions(config, Log())

    return traits_and_genes


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(101, 401, name="id"), pd.RangeIndex(101, 401), np.arange(101, 401)]
)
def test_samples_that_are_numbered(index, cross, read):
    traits, _ = read(cross.traits.T.set_axis(index))
    pd.testing.assert_frame_equal(traits, cross.traits, check_names=False)


@pytest.mark.parametrize(
    "indexed",
    [
        lambda bed: bed.set_axis([0, 2, 7]),
        lambda bed: bed.set_axis(pd.RangeIndex(5, 8)),
        lambda bed: bed.set_index("phenotype_id"),
        lambda bed: bed.set_index("phenotype_id", drop=False),
        lambda bed: bed.set_index(["chr", "start", "end", "phenotype_id"]),
    ],
)
def test_a_bed(indexed, cross, read):
    places = {"chr": list("123"), "start": 99, "end": 100, "phenotype_id": cross.traits.index}
    traits, genes = read(indexed(pd.DataFrame(places).join(cross.traits.reset_index(drop=True))))
    pd.testing.assert_frame_equal(traits, cross.traits, check_names=False)
    assert genes["chrom"].to_dict() == {"on1": "1", "on2": "2", "on3": "3"}
