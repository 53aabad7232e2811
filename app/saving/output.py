"""Writing files: all or none, and never over a file that yearclass did not write."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from yearclass.foundation.errors import InputError
from yearclass.saving import manifest, staging


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keep other writers out of a folder, having undone any write there that was killed."""
    with contextlib.ExitStack() as stack:
        with _explained(folder):
            stack.enter_context(staging.holding(folder))
        yield


def settle(folder: Path) -> None:
    """Wait for any writer in a folder, or undo what a killed one left."""
    if staging.in_use(folder):
        with holding(folder):
            pass


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Refuse a folder that cannot take these files, before any long work is done."""
    _require_writable(folder)
    if folder.exists():
        with holding(folder), _explained(folder):
            _replaceable(folder, names)


def write_folder(folder: Path, files: Mapping[str, bytes], record: Any = None) -> None:
    """Replace an earlier run's files with these. `record` is kept for `finished` to return."""
    _require_writable(folder)
    with holding(folder), _explained(folder):
        old = _replaceable(folder, files)
        old += [manifest.NAME] * (folder / manifest.NAME).is_file()
        staging.swap(folder, old, {**files, manifest.NAME: manifest.describing(files, record)})


def finished(folder: Path) -> Any:
    """The record of the last complete write, or None if a file is missing or changed."""
    listed = manifest.read(folder)
    whole = all(manifest.is_ours(folder / name, hashes) for name, hashes in listed.files.items())
    return listed.record if whole else None


def write_file(path: Path, content: bytes, replace_own: bool = False) -> None:
    """Write one file. With `replace_own` it is an HTML page, and may replace its unedited self."""

    def sealed(page: bytes) -> bytes:
        return page + b"<!-- %s -->\n" % manifest.digest(page).encode()

    with holding(path.parent), _explained(path):
        if os.path.lexists(path):
            old = path.read_bytes() if path.is_file() else b""
            if not replace_own or old != sealed(old.rpartition(b"<!-- ")[0]):
                raise InputError(
                    f"{path} already exists, and is left as it is. Choose another --out."
                )
        staging.swap(path.parent, (), {path.name: sealed(content) if replace_own else content})


def _require_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another --out.")


def _replaceable(folder: Path, names: Iterable[str]) -> list[str]:
    """The earlier run's files. Any other file by one of these names is refused."""
    listed = manifest.read(folder).files
    ours = [name for name, hashes in listed.items() if manifest.is_ours(folder / name, hashes)]
    for name in names:
        if name not in ours and os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name} was not written by yearclass, or has been changed since, so it "
                "is left as it is. Move it, or choose another --out."
            )
    return ours


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}). Earlier results are as they were. "
            "Free some space, close the files in other programs, or choose another --out."
        ) from None
