# The nominal results of pairs of a trait and a marker, and the table that has their thresholds.


rule find_pairs:
    input:
        study=STUDY,
        units=UNITS,
        traits=rules.control_fdr.output.traits,
    output:
        pairs="results/work/shards/{shard}/pairs.parquet",
        thresholds="results/work/shards/{shard}/thresholds.pkl",
    log:
        "results/logs/shards/find_pairs.{shard}.log",
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **unit_requests(),
    params:
        **script("find_pairs", f"{SCANNING} {PERMUTING}", shard=this_shard, shards=SHARDS),
    shell:
        SCRIPT


rule gather_pairs:
    input:
        pairs=in_shards(rules.find_pairs.output.pairs),
    output:
        pairs=PAIRS,
        facts="results/work/pairs.json",
    log:
        "results/logs/gather_pairs.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("gather_pairs"),
    shell:
        SCRIPT


rule write_eqtl:
    input:
        traits=rules.control_fdr.output.traits,
        thresholds=if_paired(in_shards(rules.find_pairs.output.thresholds)),
        # Not read. It keeps the pairs in step with the table that has their thresholds.
        pairs=if_paired(rules.gather_pairs.output.pairs),
        # Not read. A genome scan needs no genes, but one that they stop must leave no table.
        genes=rules.read_trait_positions.output.genes,
    output:
        table=report("results/eqtl.tsv", caption="../report/eqtl.rst", category="Tables"),
        tensorqtl=["results/tensorqtl.cis_qtl.tsv"] if CIS else [],
    log:
        "results/logs/write_eqtl.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("write_eqtl"),
    shell:
        SCRIPT


rule write_suggestive:
    input:
        genotypes=GENOTYPES,
        units=UNITS,
        results=RESULTS_OF_SHARDS,
    output:
        pairs="results/suggestive_pairs.parquet",
        facts="results/work/suggestive.json",
    log:
        "results/logs/write_suggestive.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("write_suggestive"),
    shell:
        SCRIPT


rule list_pairs:
    input:
        study=STUDY,
        units=UNITS,
    output:
        pairs=temp("results/work/shards/{shard}/all_pairs.parquet"),
    log:
        "results/logs/shards/list_pairs.{shard}.log",
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **unit_requests(),
    params:
        **script("list_pairs", SCANNING, shard=this_shard, shards=SHARDS),
    shell:
        SCRIPT


rule split_pairs:
    input:
        pairs=in_shards(rules.list_pairs.output.pairs),
    output:
        folder=directory("results/all_pairs"),
    log:
        "results/logs/split_pairs.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(seconds_a_million=60),
    params:
        **script("split_pairs"),
    shell:
        SCRIPT


rule pairs:
    input:
        rules.gather_pairs.output,
        rules.write_eqtl.output,


rule all_pairs:
    input:
        rules.split_pairs.output,
