# The nominal results of pairs of a trait and a marker, and the table that has their thresholds.


rule find_pairs:
    input:
        **reads("find_pairs"),
    output:
        **makes("find_pairs"),
    log:
        "results/logs/shards/find_pairs.{shard}.log",
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **unit_requests(),
    params:
        **runs("find_pairs"),
    shell:
        SCRIPT


rule gather_pairs:
    input:
        **reads("gather_pairs"),
    output:
        **makes("gather_pairs"),
    log:
        "results/logs/gather_pairs.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **runs("gather_pairs"),
    shell:
        SCRIPT


rule write_eqtl:
    input:
        **reads("write_eqtl"),
    output:
        **makes("write_eqtl", table=as_table("eqtl")),
    log:
        "results/logs/write_eqtl.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **runs("write_eqtl"),
    shell:
        SCRIPT


rule write_suggestive:
    input:
        **reads("write_suggestive"),
    output:
        **makes("write_suggestive"),
    log:
        "results/logs/write_suggestive.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **runs("write_suggestive"),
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
