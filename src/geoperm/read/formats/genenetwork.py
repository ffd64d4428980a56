"""GeneNetwork's .geno: a table with its map, below lines such as @mat:B."""

import re
from dataclasses import replace

from geoperm.data.genotypes import Breeding
from geoperm.read.formats.genotype_file import CROSS_TYPE_OF, GenotypeFile
from geoperm.read.formats.plain import read_plain
from geoperm.read.tables.rectangle import table_from_lines
from geoperm.read.tables.source import Source

_DECLARATION = re.compile(r'[ "]*@(\w+)\s*:\s*([^\s,;"]*)')
_BREEDINGS: dict[str, Breeding] = {
    "riset": "risib",
    "backcross": "backcross",
    "intercross": "intercross",
    "f2": "intercross",
}


def read_genenetwork(source: Source) -> GenotypeFile:
    lines = source.lines()
    declared = {"het": "H", "unk": "U"}
    for i, line in enumerate(lines):
        if match := _DECLARATION.match(line):
            declared[match[1].lower()] = match[2]
            lines[i] = ""
    source.note(f"GeneNetwork genotypes, of type {declared.get('type', 'unstated')}.")
    codes = {declared["unk"]: "na"}
    if "mat" in declared and "pat" in declared:
        codes |= {declared["het"]: "1", declared["mat"]: "0", declared["pat"]: "2"}
    file = read_plain(table_from_lines(source, lines), None, [])
    if breeding := _BREEDINGS.get(declared.get("type", "").lower()):
        file = replace(file, cross_type=CROSS_TYPE_OF[breeding], breedings=(breeding,))
    return replace(file, codes=codes)
