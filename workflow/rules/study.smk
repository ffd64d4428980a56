# The study and its test units, from which every later step starts.
GENOTYPES = CLEANED.output.genotypes
GROUPS = {key: path for key, path in NAMED.items() if key == "trait_groups"}
# Only windows depend on these. So new gene positions rerun no genome scan.
PLACES = (
    {"genotypes": GENOTYPES, "genes": rules.read_trait_positions.output.genes} if BY_GENE else {}
)
PLACING = {"genome": "", "cis": "cis_window", "trans": "trans_distance keep_pairs_below"}


rule build_study:
    input:
        genotypes=GENOTYPES,
        plan=PLAN,
        matrix=rules.read_inputs.output.matrix,
        design=rules.read_inputs.output.design,
        kinship=rules.read_inputs.output.kinship,
        interaction=rules.read_inputs.output.interaction,
    output:
        study="results/work/study.pkl",
        kinship="results/kinship.tsv",
        matrix="results/work/kinship.pkl",
        facts="results/work/study.json",
    log:
        "results/logs/build_study.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: SIZE.memory_mb(1, 0, attempt)
        + attempt * SIZE.choosing_mb(),
        runtime=requests()["runtime"],
    params:
        **script("build_study", "scope marker_order model kinship genotype_pcs"),
    shell:
        SCRIPT


MODEL = {"model": rules.build_study.output.facts} if CONFIG["scope"] == "trans" else {}


rule plan_units:
    input:
        **MODEL,
        **GROUPS,
        **PLACES,
        names=rules.read_inputs.output.names,
        contrasts=rules.read_inputs.output.contrasts,
    output:
        units="results/work/units.pkl",
        facts="results/work/units.json",
    log:
        "results/logs/plan_units.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("plan_units", f"{READING} scope {PLACING[CONFIG['scope']]}", GROUPS),
    shell:
        SCRIPT


STUDY = [rules.build_study.output.study, GENOTYPES, rules.read_inputs.output.matrix]
UNITS = rules.plan_units.output.units
