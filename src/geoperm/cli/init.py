"""`geoperm init`: copy the config and the cluster profiles, for editing."""

import shutil
from pathlib import Path

from geoperm.base.errors import InputError
from geoperm.base.root import workflow_root
from geoperm.cli.messages import Parser


def init(arguments: list[str]) -> None:
    parser = Parser("geoperm init", description="Write a commented config and the profiles.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="default: this one")
    folder, root = parser.parse_args(arguments).folder, workflow_root()
    copies = {root / "config" / name: folder / name for name in ("config.yaml", "paper.yaml")}
    for source in sorted((root / "profiles").glob("*/*")):
        if source.parent.name != "default":
            copies[source] = folder / source.relative_to(root)
    try:
        for source, target in copies.items():
            if target.exists() or target.is_symlink():
                print(f"kept   {target}")
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
            print(f"wrote  {target}")
    except OSError as error:
        raise InputError(f"{error}. Choose a folder that you can write to.") from None
    print(f"Edit the config. Then, in {folder.resolve()}:")
    print("    geoperm scan --config-file config.yaml")
