rule filter_markers:
    input:
        genotypes=rules.read_inputs.output.genotypes,
        matrix=rules.read_inputs.output.matrix,
        design=rules.read_inputs.output.design,
    output:
        genotypes="results/work/filtered.store",
        plan="results/work/plan.pkl",
        dropped="results/genotypes/dropped.tsv",
        facts="results/work/filtered.json",
    log:
        "results/logs/filter_markers.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        **script("filter_markers", CLEANING),
    shell:
        SCRIPT


rule impute_genotypes:
    input:
        genotypes=rules.filter_markers.output.genotypes,
        plan=rules.filter_markers.output.plan,
        design=rules.read_inputs.output.design,
    output:
        genotypes="results/work/imputed.store",
        facts="results/work/imputed.json",
    log:
        "results/logs/impute_genotypes.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        **script("impute_genotypes", "error_rate step"),
    shell:
        SCRIPT


rule merge_profiles:
    input:
        genotypes=rules.impute_genotypes.output.genotypes,
    output:
        genotypes="results/work/profiles.store",
        table="results/genotypes/profiles.tsv",
        members="results/genotypes/members.tsv",
        facts="results/work/profiles.json",
    log:
        "results/logs/merge_profiles.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        **script("merge_profiles"),
    shell:
        SCRIPT


if BY_GENE:

    ruleorder: store_genotypes > filter_markers

    rule store_genotypes:
        input:
            genotypes=rules.read_inputs.output.genotypes,
            matrix=rules.read_inputs.output.matrix,
            design=rules.read_inputs.output.design,
        output:
            genotypes="results/work/windows/genotypes.store",
            plan="results/work/windows/plan.pkl",
            dropped="results/genotypes/dropped.tsv",
            facts="results/work/windows/genotypes.json",
        log:
            "results/logs/store_genotypes.log",
        localrule: SIZE.is_small
        conda:
            ENVIRONMENT
        resources:
            **requests(),
        params:
            **script("store_genotypes", f"{CLEANING} error_rate model scope"),
        shell:
            SCRIPT


CLEANING_STEPS = (
    [rules.store_genotypes]
    if BY_GENE
    else [rules.filter_markers, rules.impute_genotypes, rules.merge_profiles]
)
CLEANED, PLAN = CLEANING_STEPS[-1], CLEANING_STEPS[0].output.plan
CLEANING_FACTS = [step.output.facts for step in CLEANING_STEPS]
