# One chain of these rules for each shard of traits. On a cluster, a chain is one job.
rule scan_traits:
    input:
        **reads("scan_traits"),
    output:
        **makes("scan_traits"),
    log:
        "results/logs/shards/scan_traits.{shard}.log",
    group:
        "shard"
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **shard_requests(10),
    params:
        **runs("scan_traits"),
    shell:
        SCRIPT


rule count_partitions:
    input:
        **reads("count_partitions"),
    output:
        **makes("count_partitions"),
    log:
        "results/logs/shards/count_partitions.{shard}.log",
    group:
        "shard"
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **shard_requests(200),
    params:
        **runs("count_partitions"),
    shell:
        SCRIPT


rule estimate_capture:
    input:
        **reads("estimate_capture"),
    output:
        **makes("estimate_capture"),
    log:
        "results/logs/shards/estimate_capture.{shard}.log",
    group:
        "shard"
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **shard_requests(CONFIG["flips"] / 4000),
    params:
        **runs("estimate_capture"),
    shell:
        SCRIPT


rule geometric_pvalues:
    input:
        **reads("geometric_pvalues"),
    output:
        **makes("geometric_pvalues"),
    log:
        "results/logs/shards/geometric_pvalues.{shard}.log",
    group:
        "shard"
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **shard_requests(1),
    params:
        **runs("geometric_pvalues"),
    shell:
        SCRIPT


rule permute_traits:
    input:
        **reads("permute_traits"),
    output:
        **makes("permute_traits"),
    log:
        "results/logs/shards/permute_traits.{shard}.log",
    group:
        "shard"
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **shard_requests(permutations=1),
    params:
        **runs("permute_traits"),
    shell:
        SCRIPT


rule select_loci:
    input:
        **reads("select_loci"),
    output:
        **makes("select_loci"),
    log:
        "results/logs/shards/select_loci.{shard}.log",
    group:
        "shard"
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **shard_requests(5, permutations=2 * (CONFIG["max_loci"] - 1)),
    params:
        **runs("select_loci"),
    shell:
        SCRIPT


# In cis or trans a unit has markers of its own, and under a kinship it whitens them in its own way.
# That costs as much as to permute, so this rule takes the same steps as those above in one job.
rule analyse_tasks:
    input:
        **reads("analyse_tasks"),
    output:
        **makes("analyse_tasks"),
    log:
        "results/logs/shards/analyse_tasks.{shard}.log",
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **unit_requests(CONFIG["max_loci"]),
    params:
        **runs("analyse_tasks"),
    shell:
        SCRIPT
