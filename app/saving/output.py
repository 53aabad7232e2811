"""Writing files: all or none, and never over a file that yearclass did not write.

A folder's manifest lists the hash of every file written there. A file that is not listed, or has
been edited since, is the user's.
"""

import contextlib
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from yearclass.foundation.errors import InputError

MANIFEST = ".yearclass.json"
_STAGING = ".yearclass-writing-"


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that cannot take these files, before any long work is done."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another --out.")
    ours = _manifest(folder)["files"]
    for name in names:
        if os.path.lexists(folder / name) and not _is_ours(folder / name, ours.get(name, ())):
            raise InputError(
                f"{folder / name} was not written by yearclass, or has been changed since, so it "
                "is left as it is. Move it, or choose another --out."
            )


def write_folder(folder: Path, files: Mapping[str, bytes], record: Any = None) -> None:
    """Replace an earlier run's files with these. `record` is kept for `finished` to return."""
    check_folder(folder, files)
    before = _manifest(folder)["files"]
    stale = [n for n in before if n not in files and _is_ours(folder / n, before[n])]
    hashes = {name: [_hash(content)] for name, content in files.items()}
    with _explained(folder), _staging(folder) as staging:
        for name, content in files.items():
            _write(staging / "new" / name, content)
        _write(staging / "final", json.dumps({"files": hashes, "record": record}).encode())
        # Should the process be killed among the renames, both versions are known as ours.
        both = {n: [*before.get(n, ()), *hashes.get(n, ())] for n in {*before, *hashes}}
        _write(staging / "during", json.dumps({"files": both, "record": None}).encode())
        moves = [(MANIFEST, staging / "during"), *((n, staging / "new" / n) for n in files)]
        _swap(folder, staging, [*moves, *((n, None) for n in stale), (MANIFEST, staging / "final")])


def finished(folder: Path) -> Any:
    """The record of the last complete write, or None if a file is missing or changed."""
    manifest = _manifest(folder)
    whole = all(_is_ours(folder / name, hashes) for name, hashes in manifest["files"].items())
    return manifest.get("record") if whole else None


def write_file(path: Path, content: bytes, replace_own: bool = False) -> None:
    """Write one file. With `replace_own` it is an HTML page, and may replace its unedited self."""

    def sealed(page: bytes) -> bytes:
        return page + b"<!-- %s -->\n" % _hash(page).encode()

    with _explained(path):
        if replace_own:
            content = sealed(content)
        if os.path.lexists(path):
            old = path.read_bytes() if path.is_file() else b""
            if not replace_own or old != sealed(old.rpartition(b"<!-- ")[0]):
                raise InputError(
                    f"{path} already exists, and is left as it is. Choose another --out."
                )
        with _staging(path.parent) as staging:
            _write(staging / "new", content)
            os.replace(staging / "new", path)


@contextlib.contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A passing folder with `folder`'s own permissions.

    One from `tempfile` is private, and on Windows a file stays so after it is moved out.
    """
    staging = folder / f"{_STAGING}{uuid.uuid4().hex[:8]}"
    staging.mkdir(parents=True)
    try:
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap(folder: Path, staging: Path, moves: list[tuple[str, Path | None]]) -> None:
    """Put each new file in place, or remove the old one if there is none. Undo all on failure."""
    kept = {name: staging / "old" / name for name, _ in moves if (folder / name).exists()}
    for name, copy in kept.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, copy)
    touched = []
    try:
        for name, new in moves:
            (folder / name).parent.mkdir(exist_ok=True)
            touched.append(name)
            if new is None:
                (folder / name).unlink()
            else:
                os.replace(new, folder / name)
    except BaseException:
        for name in reversed(dict.fromkeys(touched)):
            with contextlib.suppress(OSError):  # the file that failed may be locked still
                if name in kept:
                    os.replace(kept[name], folder / name)
                else:
                    (folder / name).unlink()
        raise


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}). Earlier results are as they were. "
            "Free some space, close the files in other programs, or choose another --out."
        ) from None


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        # Stale files are deleted, so a manifest must not reach outside its folder.
        inside = folder.resolve()
        files = {
            n: list(h)
            for n, h in manifest["files"].items()
            if inside in (folder / n).resolve().parents
        }
        return {"files": files, "record": manifest.get("record")}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {"files": {}}


def _is_ours(path: Path, hashes: Iterable[str]) -> bool:
    return path.is_file() and not path.is_symlink() and _hash(path.read_bytes()) in hashes


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
