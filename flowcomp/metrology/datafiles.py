"""The coefficient and control tables that ship with the package, and their fingerprint."""

import csv
import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
DATA = PACKAGE / "data"


def read_table(name: str) -> list[dict[str, str]]:
    """A table's rows as printed: the text keeps the last digit's place."""
    return list(csv.DictReader((DATA / f"{name}.csv").read_text("utf-8").splitlines()))


@cache
def fingerprint() -> str:
    """64 bits of a SHA-256 over all that decides a result: formulas, metering, coefficients."""
    digest = hashlib.sha256()
    for folder in (PACKAGE, DATA, PACKAGE.parent / "metering"):
        for path in sorted(folder.iterdir()):
            if path.suffix in (".py", ".csv", ".toml"):
                content = path.read_bytes().replace(b"\r\n", b"\n")
                digest.update(f"{folder.name}/{path.name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:16]
