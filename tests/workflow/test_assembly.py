"""A run stops where its strong loci prove that genes and variants are on different assemblies."""

import pandas as pd
import pytest
from running import TABLE, run

import geoperm
from benchmarks.assemblies import SOUND, is_stopped, simulate
from geoperm.analysis.assembly import check_assembly
from geoperm.base.errors import InputError
from geoperm.read.genetics.genes import read_genes
from geoperm.read.inputs import read_inputs

STOP = r"different assemblies.*assembly=trust"


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_study_is_not_stopped(name):
    assert not any(is_stopped(seed, **SOUND[name]) for seed in range(3))


@pytest.mark.parametrize("shift", [300_000, 3_000_000])
def test_a_shift_is_proven_by_many_loci_and_not_by_few(shift):
    assert all(is_stopped(seed, shift=shift) for seed in range(3))
    assert not is_stopped(0, shift=shift, loci=17)


@pytest.mark.parametrize("scope", ["cis", "trans", "genome"])
def test_map_qtl_stops_in_any_scope(scope):
    calls, markers, traits, genes = simulate(0, loci=60, shift=500_000)
    with pytest.raises(InputError, match=STOP):
        geoperm.map_qtl(calls, traits, markers=markers, trait_positions=genes, scope=scope)


@pytest.mark.parametrize("scope", ["cis", "genome"])
def test_the_workflow_stops_with_no_table_unless_told_to_trust(scope, tmp_path):
    config = {"scope": scope, "cis_window": 100_000, "shards": 2, "precision": 0.5}
    tables = simulate(0, loci=60, shift=500_000)
    for key, table in zip(
        ("genotypes", "markers", "traits", "trait_positions"), tables, strict=True
    ):
        config[key] = tmp_path / f"{key}.tsv"
        table.to_csv(config[key], sep="\t", index_label="id")
    assert "assembly=trust" in run(tmp_path, TABLE, "--keep-going", ok=False, **config)
    assert not (tmp_path / TABLE).exists()
    if scope == "cis":
        assert not list(tmp_path.glob("results/logs/shards/*"))
        run(tmp_path, TABLE, assembly="trust", **config)
        assert len(pd.read_csv(tmp_path / TABLE, sep="\t")) == 60


def test_geuvadis_stops_only_with_its_genes_on_grch38(shared_data):
    folder = shared_data / "human/calls"
    config = {
        "genotypes": folder / "genotypes.chr22.vcf.gz",
        "traits": folder / "genes.50percent.chr22.bed.gz",
        "covariates": str(folder / "genes.covariates.pc50.txt.gz"),
    }
    inputs = read_inputs(config)
    config |= {"scope": "cis", "assembly": "check"}

    def check(covariates, positions):
        genes, _ = read_genes(
            config | {"trait_positions": positions}, inputs.names, inputs.genotypes
        )
        traits = inputs.traits.to_numpy()
        check_assembly(inputs.genotypes, traits, inputs.names, (covariates, None), genes, config)

    for covariates in (inputs.covariates, None):
        check(covariates, None)
        with pytest.raises(InputError, match=STOP):
            check(covariates, folder / "genes_grch38.tsv")
