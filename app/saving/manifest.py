"""A folder's list of the files that yearclass wrote there, with their hashes.

A file that is not listed, or has been edited since, is the user's.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

NAME = ".yearclass.json"


@dataclass(frozen=True)
class Manifest:
    """`record` is whatever the writer wanted to keep with its files."""

    files: dict[str, list[str]]
    record: Any = None


def describing(files: Mapping[str, bytes], record: Any) -> bytes:
    hashes = {name: [digest(content)] for name, content in files.items()}
    return json.dumps({"files": hashes, "record": record}).encode()


def read(folder: Path, kept_in: Path | None = None) -> Manifest:
    """A folder's manifest, which lists nothing if it is missing or damaged."""
    try:
        saved = json.loads(((kept_in or folder) / NAME).read_bytes())
        # Listed files are replaced or deleted, so a manifest must not reach outside its folder.
        inside = folder.resolve()
        files = {
            name: list(hashes)
            for name, hashes in saved["files"].items()
            if inside in (folder / name).resolve().parents
        }
        return Manifest(files, saved.get("record"))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return Manifest({})


def is_ours(path: Path, hashes: Iterable[str]) -> bool:
    return path.is_file() and not path.is_symlink() and digest(path.read_bytes()) in hashes


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
