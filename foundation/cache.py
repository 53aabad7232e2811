"""The user's cache folder: private, bounded, and written one whole entry at a time.

It holds machine code, so whoever can write to it can run code as the user. Nothing in it is needed:
a missing, damaged or read-only cache costs time only.
"""

import contextlib
import functools
import hashlib
import os
import re
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path

import platformdirs

MOST_BYTES = 500_000_000
_LONGEST_WAIT = 120  # seconds
_OURS = re.compile(r"[0-9a-f]{32}(\.[0-9a-f]{32})?")  # an entry, or a draft of one


def read(key: str) -> bytes | None:
    """The entry, if it is whole. A `key` is 32 hexadecimal digits."""
    if (folder := _folder()) is None:
        return None
    try:
        with (folder / key).open("rb") as file:
            stored = file.read() if _private(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(folder / key)  # the longest unused go first
    return stored[32:] if stored[:32] == _checksum(key, stored[32:]) else None


def write(key: str, body: bytes) -> None:
    if (folder := _folder()) is None:
        return
    draft = folder / f"{key}.{uuid.uuid4().hex}"
    with contextlib.suppress(OSError):
        with open(draft, "xb", opener=functools.partial(os.open, mode=0o600)) as file:
            file.write(_checksum(key, body) + body)
        os.replace(draft, folder / key)
        _trim(folder)
    _remove(draft)


@contextlib.contextmanager
def reserved(key: str) -> Iterator[None]:
    """Wait while another thread or process makes this entry, and keep others waiting meanwhile."""
    import filelock

    with contextlib.ExitStack() as stack:
        if folder := _folder():
            path = folder / f"{key}.lock"
            # A lock that cannot be had, or that a suspended process holds, costs time only.
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(path, _LONGEST_WAIT, mode=0o600))
                stack.callback(_remove, path)
        yield


def _folder() -> Path | None:
    """The environment variable YEARCLASS_CACHE names another folder, or is `off`."""
    setting = os.environ.get("YEARCLASS_CACHE")
    if setting == "off":
        return None
    top = Path(setting) if setting else platformdirs.user_cache_path("yearclass")
    try:
        for folder in (top, top / "kernels"):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not _private(folder.stat()):
                _refuse(folder)
                return None
    except OSError:
        return None
    return folder


def _private(status: os.stat_result) -> bool:
    # Windows keeps its permissions elsewhere; a user's own cache folder is private there.
    return os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


@functools.cache
def _refuse(folder: Path) -> None:
    warnings.warn(
        f"Others can write to {folder}, so it is not used as a cache, and each run compiles anew. "
        "Make it yours alone (chmod 700), or name another folder in YEARCLASS_CACHE.",
        stacklevel=2,
    )


def _trim(folder: Path) -> None:
    entries = [(x.stat(), x.path) for x in os.scandir(folder) if _OURS.fullmatch(x.name)]
    room = MOST_BYTES
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        if (room := room - status.st_size) < 0:
            os.unlink(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()
