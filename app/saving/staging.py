"""One writer at a time in a folder, whose files change from one run's to another's or not at all.

New files are written to a staging folder, and the old ones are moved there before any new one is
moved out. So a folder never holds files of two runs. The manifest is moved last, and until then
the change can be undone: by the writer if it fails, or by the next one if it was killed.
"""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from yearclass.foundation.errors import InputError
from yearclass.saving import manifest

_STAGING, _LOCK = ".yearclass-writing-", ".yearclass.lock"
_PATIENCE = 10  # seconds; writing a study takes a fraction of one


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keep other writers out, with a lock that ends with this process. A holder may hold again."""
    import filelock

    made = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder.resolve() / _LOCK, is_singleton=True)
        try:
            held = lock.acquire(_PATIENCE)
        except filelock.Timeout:
            raise InputError(
                f"{folder}: another yearclass is writing there. Wait until it has finished, or "
                "choose another --out."
            ) from None
        with held:
            try:
                for staging in folder.glob(f"{_STAGING}*"):
                    _undo(folder, staging)
                yield
            finally:
                # A waiter sees that its file has gone. On Windows, filelock removes it instead.
                if lock.lock_counter == 1:
                    with contextlib.suppress(OSError):
                        (folder / _LOCK).unlink()
    finally:
        for path in made:
            with contextlib.suppress(OSError):  # unless something was written
                path.rmdir()


def in_use(folder: Path) -> bool:
    """Whether a writer is at work in a folder, or was killed there."""
    return os.path.lexists(folder / _LOCK) or any(folder.glob(f"{_STAGING}*"))


def swap(folder: Path, old: Sequence[str], new: Mapping[str, bytes]) -> None:
    """Put the `new` files, in their order, in place of the `old`, in a folder that is held."""
    # A folder from `tempfile` is private, and on Windows a file stays so after it is moved out.
    staging = folder / f"{_STAGING}{uuid.uuid4().hex[:8]}"
    try:
        for name, content in new.items():
            _write(staging / "new" / name, content)
        for name in old:
            _move(folder / name, staging / "old" / name)
        for name in new:
            _move(staging / "new" / name, folder / name)
    finally:
        with contextlib.suppress(OSError):  # as with a file that is open; the next writer retries
            _undo(folder, staging)


def _undo(folder: Path, staging: Path) -> None:
    """Take back a swap that did not end, and remove its staging folder. It can be repeated."""
    if staging.is_symlink():
        return
    new, old = staging / "new", staging / "old"
    if (new / manifest.NAME).exists():
        for name, hashes in manifest.read(folder, new).files.items():
            if not (new / name).exists() and manifest.is_ours(folder / name, hashes):
                _move(folder / name, new / name)
        for file in list(old.rglob("*")):
            place = folder / file.relative_to(old)
            if file.is_file() and not os.path.lexists(place):
                _move(file, place)
        (new / manifest.NAME).unlink()
    shutil.rmtree(staging, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
