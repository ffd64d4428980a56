# A step that scans the traits again bounds its own work, at a few minutes.
RESCANNING = requests() | {"runtime": lambda wildcards, attempt: 20 * attempt}
RESULTS_OF_SHARDS = in_shards(
    (rules.analyse_tasks if IN_ONE_JOB else rules.select_loci).output.results
)


rule gather_shards:
    input:
        genotypes=GENOTYPES,
        units=UNITS,
        results=RESULTS_OF_SHARDS,
    output:
        traits="results/work/traits.pkl",
        loci="results/work/loci.pkl",
    log:
        "results/logs/gather_shards.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("gather_shards"),
    shell:
        SCRIPT


rule gather_curves:
    input:
        # The paper's estimator is not defined under a kinship.
        parts=[] if SIZE.kinships else in_shards(rules.estimate_capture.output.text),
        after=UNITS,
    output:
        curves="results/capture_curves.tsv.gz",
    log:
        "results/logs/gather_curves.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("gather_curves"),
    shell:
        SCRIPT


rule control_fdr:
    input:
        study=STUDY,
        units=UNITS,
        traits=rules.gather_shards.output.traits,
    output:
        traits="results/work/discoveries.pkl",
        facts="results/work/discoveries.json",
    log:
        "results/logs/control_fdr.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("control_fdr", "fdr fdr_method"),
    shell:
        SCRIPT


rule label_loci:
    input:
        genotypes=GENOTYPES,
        traits=rules.control_fdr.output.traits,
        loci=rules.gather_shards.output.loci,
        genes=rules.read_trait_positions.output.genes,
        # Not read. Whoever asks for the loci, the summary or the report gets the table too.
        table="results/eqtl.tsv",
    output:
        table=report("results/loci.tsv", caption="../report/loci.rst", category="Tables"),
        effects="results/effects.tsv",
        loci="results/work/labelled_loci.pkl",
        facts="results/work/loci.json",
    log:
        "results/logs/label_loci.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("label_loci", "scope cis_window"),
    shell:
        SCRIPT


rule find_hotspots:
    input:
        study=STUDY,
        units=UNITS,
        reading=rules.read_inputs.output.facts,
        traits=rules.control_fdr.output.traits,
    output:
        peaks="results/work/hotspots.pkl",
        facts="results/work/hotspots.json",
    log:
        "results/logs/find_hotspots.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **RESCANNING,
    params:
        **script("find_hotspots", f"fdr seed {SCANNING}"),
    shell:
        SCRIPT


rule fit_effective_tests:
    input:
        traits=rules.gather_shards.output.traits,
    output:
        table="results/effective_tests.tsv",
        facts="results/work/effective_tests.json",
        figure=figure("effective_tests"),
    log:
        "results/logs/fit_effective_tests.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("fit_effective_tests", "scope"),
    shell:
        SCRIPT
