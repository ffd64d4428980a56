from geoperm.read.choices import choice_of
from geoperm.read.config import with_located

# New gene positions are checked with the other inputs, but must not rerun the scans.
PLACING_KEYS = ("trait_positions",)
CROSS = {key: path for key, path in FILES.items() if key not in (*PLACING_KEYS, "trait_groups")}
GENES = {key: path for key, path in FILES.items() if key in ("traits", *PLACING_KEYS)}
# A list may have both tables and names. Of a table, the content is watched and not the path.
LISTS = {key: with_located(CONFIG, FILES)[key] for key in FILE_OR_NAMES if key not in FILES}
COLUMNS = {
    key: choice_of(key, items).names if isinstance(items, list) else items
    for key, items in LISTS.items()
}


rule simulate_cross:
    output:
        **DATASETS["simulated"],
        planted="results/simulated/planted.tsv",
    log:
        "results/logs/simulate_cross.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("simulate_cross", "seed"),
    shell:
        SCRIPT


rule decode_genotypes:
    input:
        genotypes=lambda wildcards: local(this_piece(wildcards).file),
        companions=lambda wildcards: users_files(BESIDE[this_piece(wildcards).file]),
    output:
        calls="results/work/pieces/{piece}.bin",
        sites="results/work/pieces/{piece}.pkl",
    log:
        "results/logs/decode_genotypes.{piece}.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(),
    params:
        **script("decode_genotypes", READING, region=lambda wildcards: this_piece(wildcards)[1:]),
    shell:
        SCRIPT


DECODED = {
    name: in_pieces(pattern) for name, pattern in rules.decode_genotypes.output.items() if PIECES
}


rule read_inputs:
    input:
        **CROSS,
        **DECODED,
        companions=users_files(COMPANIONS),
    output:
        genotypes="results/work/genotypes.store",
        matrix="results/work/traits.npy",
        names="results/work/trait_names.pkl",
        design="results/work/design.pkl",
        kinship="results/work/given_kinship.pkl",
        interaction="results/work/interaction.pkl",
        contrasts="results/work/contrasts.pkl",
        facts="results/work/inputs.json",
    log:
        "results/logs/read_inputs.log",
    localrule: SIZE.is_small
    conda:
        ENVIRONMENT
    resources:
        **requests(bytes_a_value=30),
    params:
        **script(
            "read_inputs",
            f"{READING} scope categories not_missing",
            CROSS,
            LISTS | {key: NAMED.get(key) for key in PLACING_KEYS},
            **COLUMNS,
        ),
    shell:
        SCRIPT


rule read_trait_positions:
    input:
        **GENES,
        names=rules.read_inputs.output.names,
        genotypes=rules.read_inputs.output.genotypes,
        matrix=rules.read_inputs.output.matrix,
        design=rules.read_inputs.output.design,
    output:
        genes="results/work/genes.pkl",
        facts="results/work/genes.json",
    log:
        "results/logs/read_trait_positions.log",
    priority: 1  # its problems should come before any shard
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("read_trait_positions", f"{READING} scope assembly", GENES),
    shell:
        SCRIPT


GROUPING = {key: path for key, path in FILES.items() if key == "trait_groups"}


rule check:
    input:
        **GROUPING,
        facts=[rules.read_inputs.output.facts, rules.read_trait_positions.output.facts],
        genes=rules.read_trait_positions.output.genes,
        genotypes=rules.read_inputs.output.genotypes,
        matrix=rules.read_inputs.output.matrix,
        names=rules.read_inputs.output.names,
        design=rules.read_inputs.output.design,
        kinship=rules.read_inputs.output.kinship,
        interaction=rules.read_inputs.output.interaction,
    log:
        "results/logs/check.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **script("check", " ".join(CONFIG), GROUPING),
    shell:
        SCRIPT
