"""The format of a file, from its first bytes."""

import re
from functools import lru_cache

from geoperm.read.tables.excel import is_workbook
from geoperm.read.tables.source import Source

# A marker, two alleles, and numbers from 0 to 2 or codes for missing.
_BIMBAM_LINE = (
    r"[^\s,;]++(?:[ \t,;]++(?:[ACGTacgt]++|[A-Z-])){2}"
    r"(?:[ \t,;]++(?:(?:-?[01]|2|-?9+)(?:\.[0-9]*)?|-?[0-9.]+[eE][-+][0-9]+|NA)"
    r"(?![^\s,;]))++[ \t,;]*+"
)
_TEXT_SIGNS = {
    "vcf": re.compile(r'^"?(##fileformat=VCF|#CHROM\W+POS\W+ID\W+REF\W+ALT)', re.M),
    "qtl2": re.compile(r"""(^|[{,])[ \t]{0,20}["']?(crosstype|geno)["']?\s*:""", re.M),
    "genenetwork": re.compile(r'^[ "]*@(type|mat|pat)\s*:', re.M | re.I),
    "raw": re.compile(r"^.?FID\W+IID\W+PAT\W+MAT\W+SEX\W+PHENOTYPE[^\w\n]+\w", re.M),
    "traw": re.compile(r"^.?CHR\W+SNP\W+C\WM\W+POS\W+COUNTED\W+ALT\W", re.M | re.I),
    "hapmap": re.compile(r'^"?rs\W*(SNP)?alleles\W+chr\w*\W+pos\w*\W+strand\W', re.M | re.I),
    "bimbam": re.compile(rf"\A\s*{_BIMBAM_LINE}(\n\s*{_BIMBAM_LINE}|\s*\Z|[0-9.NAe-]*\Z)"),
}

# Formats that are not read: how each begins, and how to convert it.
_FOREIGN = {
    "BGEN": (
        rb"(?s).{16}bgen",
        "plink2 --bgen {file} ref-first --sample {stem}.sample --make-pgen --out {stem}, and give "
        "{stem}.pgen. Write ref-last if each variant's second allele is REF",
    ),
    "GDS": (rb"COREARRAY", 'SeqArray::seqGDS2VCF("{file}", "{stem}.vcf.gz") in R'),
    "one of R's own": (rb"(RD[XA][23]\n)?X\n\0\0\0", "write.csv in R"),
    "PLINK's .ped": (
        rb"(\S+[ \t]+){4}[012][ \t]+\S+([ \t]+[ACGT012][ \t]+[ACGT012])+",
        "plink2 --pedmap {stem} --make-pgen --out {stem}, and give {stem}.pgen",
    ),
}


def recognise(source: Source) -> str | None:
    """The name of the file's format.

    None stands for a table, plain or R/qtl's, which only its cells can tell apart.
    """
    _refuse_foreign(source)
    head = source.head(4)
    if head.startswith(b"\x6c\x1b"):
        return "plink"
    if head == b"BCF\x02":
        return "vcf"
    if is_workbook(source):
        return None
    if head == b"PK\x03\x04":
        return "qtl2"
    return _by_text(source.opening_text().replace('"', ""))


@lru_cache(maxsize=1)  # Several steps ask about the same file.
def _by_text(text: str) -> str | None:
    return next((name for name, sign in _TEXT_SIGNS.items() if sign.search(text)), None)


def _refuse_foreign(source: Source) -> None:
    head, path = source.head(256), source.path
    for name, (sign, command) in _FOREIGN.items():
        # Other tables may begin as a .ped does.
        if re.match(sign, head) and (".ped" not in name or path.suffix == ".ped"):
            how = command.format(file=path, stem=path.with_suffix(""))
            raise source.error(f"its format is {name}, which is not read. Convert it with {how}.")
