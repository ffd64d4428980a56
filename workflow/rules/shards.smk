# One chain of these rules for each shard of traits. On a cluster, a chain is one job.
SCANNING = "transform binary_test blocks"
PERMUTING = "method precision max_permutations seed"
SELECTING = f"{PERMUTING} flips split_size geometric_form max_loci threshold locus_alpha"
KEEPING = {"keep_pairs_below": SUGGESTIVE}


rule scan_traits:
    input:
        study=STUDY,
        units=UNITS,
    output:
        scans="results/work/shards/{shard}/scans.pkl",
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
        **script("scan_traits", SCANNING, **KEEPING, shard=this_shard, shards=SHARDS),
    shell:
        SCRIPT


rule count_partitions:
    input:
        study=STUDY,
        scans=rules.scan_traits.output.scans,
    output:
        coverage="results/work/shards/{shard}/coverage.pkl",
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
        **script("count_partitions", "flips split_size"),
    shell:
        SCRIPT


rule estimate_capture:
    input:
        study=STUDY,
        scans=rules.scan_traits.output.scans,
        # Not read. It keeps the chain in single file, so that a cluster job needs one core.
        after=rules.count_partitions.output.coverage,
    output:
        curves="results/work/shards/{shard}/capture.pkl",
        text="results/work/shards/{shard}/capture.tsv.gz",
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
        **script("estimate_capture", "flips split_size seed"),
    shell:
        SCRIPT


rule geometric_pvalues:
    input:
        scans=rules.scan_traits.output.scans,
        capture=rules.estimate_capture.output.curves,
        coverage=rules.count_partitions.output.coverage,
    output:
        geometric="results/work/shards/{shard}/geometric.pkl",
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
        **script("geometric_pvalues", "flips geometric_form"),
    shell:
        SCRIPT


rule permute_traits:
    input:
        study=STUDY,
        scans=rules.scan_traits.output.scans,
        geometric=rules.geometric_pvalues.output.geometric,
    output:
        results="results/work/shards/{shard}/permuted.pkl",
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
        **script("permute_traits", PERMUTING),
    shell:
        SCRIPT


rule select_loci:
    input:
        study=STUDY,
        scans=rules.scan_traits.output.scans,
        results=rules.permute_traits.output.results,
    output:
        results="results/work/shards/{shard}/located.pkl",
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
        **script(
            "select_loci", f"{SCANNING} {SELECTING}" if CONFIG["max_loci"] > 1 else "", **KEEPING
        ),
    shell:
        SCRIPT


# In cis or trans a unit has markers of its own, and under a kinship it whitens them in its own way.
# That costs as much as to permute, so this rule takes the same steps as those above in one job.
rule analyse_tasks:
    input:
        study=STUDY,
        units=UNITS,
    output:
        results="results/work/shards/{shard}/analysed.pkl",
    log:
        "results/logs/shards/analyse_tasks.{shard}.log",
    conda:
        ENVIRONMENT
    threads: shard_threads
    resources:
        **unit_requests(CONFIG["max_loci"]),
    params:
        **script(
            "analyse_tasks", f"{SCANNING} {SELECTING}", **KEEPING, shard=this_shard, shards=SHARDS
        ),
    shell:
        SCRIPT
