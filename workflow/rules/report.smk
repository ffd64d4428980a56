FIGURES = [
    "pvalues",
    "discoveries",
    "kinship",
    *(["distances"] if CIS else ["eqtl_map", "hotspots"]),
]


rule plot_overview:
    input:
        genotypes=GENOTYPES,
        peaks=rules.find_hotspots.output.peaks,
        hotspots=rules.find_hotspots.output.facts,
        reading=rules.read_inputs.output.facts,
        traits=rules.control_fdr.output.traits,
        loci=rules.label_loci.output.loci,
        facts=rules.control_fdr.output.facts,
        kinship=rules.build_study.output.matrix,
    output:
        **{name: figure(name) for name in FIGURES},
    log:
        "results/logs/plot_overview.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("plot_overview", "fdr scope"),
    shell:
        SCRIPT


rule plot_traits:
    input:
        study=STUDY,
        units=UNITS,
        reading=rules.read_inputs.output.facts,
        traits=rules.gather_shards.output.traits,
    output:
        folder=report(
            directory("results/figures/traits"),
            patterns=["{name}.png"],
            caption="../report/trait.rst",
            category="Traits",
        ),
        facts="results/work/trait_figures.json",
    log:
        "results/logs/plot_traits.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("plot_traits", f"plot_traits {SCANNING}"),
    shell:
        SCRIPT


rule pack_curves:
    input:
        study=STUDY,
        units=UNITS,
        reading=rules.read_inputs.output.facts,
        traits=rules.control_fdr.output.traits,
    output:
        curves="results/work/curves.pkl",
    log:
        "results/logs/pack_curves.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **RESCANNING,
    params:
        **script("pack_curves", SCANNING),
    shell:
        SCRIPT


rule write_summary:
    input:
        facts=[
            rules.read_inputs.output.facts,
            rules.read_trait_positions.output.facts,
            *CLEANING_FACTS,
            rules.build_study.output.facts,
            rules.plan_units.output.facts,
            *([rules.gather_pairs.output.facts] if CIS else []),
            *([rules.write_suggestive.output.facts] if SUGGESTIVE else []),
            rules.find_hotspots.output.facts,
            rules.control_fdr.output.facts,
            rules.label_loci.output.facts,
            rules.fit_effective_tests.output.facts,
            rules.plot_traits.output.facts,
        ],
    output:
        summary="results/summary.json",
    log:
        "results/logs/write_summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("write_summary", run=with_located(CONFIG, FILES) | {"shards": SHARDS}),
    shell:
        SCRIPT


rule write_report:
    input:
        genotypes=GENOTYPES,
        summary=rules.write_summary.output.summary,
        curves=rules.pack_curves.output.curves,
        traits=rules.control_fdr.output.traits,
        loci=rules.label_loci.output.loci,
        trait_figures=rules.plot_traits.output.folder,
        figures=[*rules.plot_overview.output, *rules.fit_effective_tests.output.figure],
    output:
        page="results/report.html",
    log:
        "results/logs/write_report.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("write_report"),
    shell:
        SCRIPT
