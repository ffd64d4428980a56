"""Fetch the public files of the yeast cross (Brem and Kruglyak, 2005; Brem et al., 2005)."""

import hashlib
import http.client
import urllib.request
from pathlib import Path
from typing import IO

from geoperm.base.errors import InputError

_GITHUB = "https://raw.githubusercontent.com"
_GENOTYPES = f"{_GITHUB}/shilab/MLP-SAE/e8f3502c14b4278aa15dd5b5e25f676ae28555fc/data"
_TRIGGER = f"{_GITHUB}/StoreyLab/trigger/2cfedc02d6dcc526633dcf14f73bdfc0016513b3/data"
ORIGINALS = {  # Each name has its public folder and its SHA-256.
    "matrix_genotypes.txt": (
        _GENOTYPES,
        "28bc6e573a09c9e434f322ed14f0cca6af04baf672f611e2a94cfa7c6ae1ed57",
    ),
    "snp_position.txt": (
        _GENOTYPES,
        "f33657f34b02ea1758e001be68433788dcd8b0ac6deaa494d0f00a28d1edd169",
    ),
    "yeast.rda": (_TRIGGER, "5991586650ecaa1109604187f3b028baae4bb604e35c1570c1752704ef20d0eb"),
}
_MOST_BYTES = 20_000_000


def is_address(place: str) -> bool:
    return place.startswith(("http://", "https://"))


def fetch_original(name: str, place: str | None) -> bytes:
    """From its public address, or from the folder or address given instead."""
    public, checksum = ORIGINALS[name]
    source = f"{(place or public).rstrip('/')}/{name}"
    way_out = f"Save {public}/{name} in a folder, and set paper_originals to that folder."
    try:
        with _open(source) as stream:
            content = stream.read(_MOST_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise InputError(f"{source}: cannot be read ({error}). {way_out}") from None
    if (found := hashlib.sha256(content).hexdigest()) != checksum:
        raise InputError(f"{source}: its sha256 checksum is {found}, not {checksum}. {way_out}")
    return content


def _open(source: str) -> IO[bytes]:
    if is_address(source):
        return urllib.request.urlopen(source, timeout=60)
    return Path(source).open("rb")
