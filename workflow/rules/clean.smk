rule filter_markers:
    input:
        **reads("filter_markers"),
    output:
        **makes("filter_markers"),
    log:
        "results/logs/filter_markers.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        **runs("filter_markers"),
    shell:
        SCRIPT


rule impute_genotypes:
    input:
        **reads("impute_genotypes"),
    output:
        **makes("impute_genotypes"),
    log:
        "results/logs/impute_genotypes.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        **runs("impute_genotypes"),
    shell:
        SCRIPT


rule merge_profiles:
    input:
        **reads("merge_profiles"),
    output:
        **makes("merge_profiles"),
    log:
        "results/logs/merge_profiles.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        **runs("merge_profiles"),
    shell:
        SCRIPT


if BY_GENE:

    ruleorder: store_genotypes > filter_markers

    rule store_genotypes:
        input:
            **reads("store_genotypes"),
        output:
            **makes("store_genotypes"),
        log:
            "results/logs/store_genotypes.log",
        localrule: SIZE.is_small
        conda:
            ENVIRONMENT
        resources:
            **requests(),
        params:
            **runs("store_genotypes"),
        shell:
            SCRIPT
