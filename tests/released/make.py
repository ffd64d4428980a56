"""Make the archives: users' folders, as earlier releases left them. It needs the git history.

    python tests/released/make.py [ARCHIVE ...]

The release simulates a cross, `geoperm init` writes its config and profiles, the config gets the
files' names, and the study is run. Only two things are then changed: this machine's folders are
renamed wherever they were recorded, and the figures and the page, which no run reads, are emptied.
"""

import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from geoperm.base.files import read_json, write_json
from geoperm.workflow.results.record import RECORD, fingerprint

HERE = Path(__file__).resolve().parent
SIMULATE = """
from {module} import simulate_cross

cross = simulate_cross(samples=80, markers=90, traits=24, chromosomes=3, missing=0.02)
traits = cross.traits.round(3)
traits.iloc[0] = (traits.iloc[0] > traits.iloc[0].median()).astype(float)
traits.iloc[1, :7] = None
traits.iloc[-1] = 1.0
genotypes = cross.genotypes.astype(float)
genotypes.iloc[5, :20] = None
tables = genotypes.astype("Int64"), cross.markers, traits, cross.trait_positions
for key, table in zip(("genotypes", "markers", "traits", "trait_positions"), tables):
    table.to_csv(f"{{key}}.tsv", sep="\\t", na_rep="NA")
if {has_groups}:
    open("groups.tsv", "w").write("gene2 pair\\ngene3 pair\\n")
"""
SETTINGS = {key: f"{key}.tsv" for key in ("genotypes", "markers", "traits", "trait_positions")}
SETTINGS |= {"max_loci": 2, "shards": 2}
GROUPED = SETTINGS | {"trait_groups": "groups.tsv", "kinship": "loco", "precision": 0.1}
# Each archive's release, its module of simulations, and its settings.
ARCHIVES = {
    "study": ("d004aed", "geoperm.simulate", SETTINGS),
    "genome": ("a163d3a", "geoperm.data.simulate", SETTINGS),
    "groups": ("a163d3a", "geoperm.data.simulate", GROUPED),
    "cis": ("a163d3a", "geoperm.data.simulate", SETTINGS | {"scope": "cis", "cis_window": 20}),
    "stores": ("d6efba1", "geoperm.data.simulate", SETTINGS),
}


def run_release(code, study, release, module, settings):
    archive = subprocess.check_output(["git", "archive", release], cwd=HERE.parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(code, filter="data")

    def python(*words):
        env = os.environ | {"PYTHONPATH": str(code / "src")}
        subprocess.run([sys.executable, *words], cwd=study, env=env, check=True)

    python("-c", SIMULATE.format(module=module, has_groups="trait_groups" in settings))
    python("-m", "geoperm", "init")
    config = (study / "config.yaml").read_text()
    for key, value in settings.items():
        config = re.sub(rf"(?m)^{key}: \S+", f"{key}: {value}", config)
    (study / "config.yaml").write_text(config)
    python("-m", "geoperm", "run", "--cores", "1", "--configfile", "config.yaml")


def rewrite(study, renamed):
    """A release that lists its files with their fingerprints must find them as it left them."""
    for path in filter(Path.is_file, study.rglob("*")):
        status = path.stat()
        content = b"" if path.suffix in (".png", ".pdf", ".html") else path.read_bytes()
        for old, new in renamed.items():
            assert path.suffix not in (".pkl", ".store") or old.encode() not in content
            content = content.replace(old.encode(), new.encode())
        path.write_bytes(content)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    if (record := study / "results" / RECORD).exists():
        found = {name: fingerprint(record.parent / name, name) for name in read_json(record)}
        write_json(found, record)


def pack(study, target):
    """A tar keeps the files' times, which Snakemake goes by."""
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(filter(Path.is_file, study.rglob("*"))):
            name = path.relative_to(study)
            if name.parts[0] == ".snakemake" and name.parts[1] not in ("metadata", "geoperm"):
                continue
            content = path.read_bytes()
            entry = tarfile.TarInfo(str(name))
            entry.size, entry.mode = len(content), path.stat().st_mode
            entry.mtime = path.stat().st_mtime
            archive.addfile(entry, io.BytesIO(content))


if __name__ == "__main__":
    for name in sys.argv[1:] or ARCHIVES:
        with tempfile.TemporaryDirectory() as code, tempfile.TemporaryDirectory() as study:
            run_release(Path(code), Path(study), *ARCHIVES[name])
            renamed = {code: "/opt/geoperm", study: "/study", sys.prefix: "/opt/python"}
            rewrite(Path(study), renamed)
            pack(Path(study), HERE / f"{name}.tar.xz")
