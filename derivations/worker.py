"""A time limit that really stops the work.

sympy cannot be interrupted, so jobs run in a second Python process, which ends itself when a job
overruns. It is started afresh, not forked, and never imports the caller's script.
"""

import contextlib
import faulthandler
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from typing import IO, Any, Self

from yearclass.models.errors import InputError

MAX_SECONDS = 86_400


class Unfinished(Exception):
    """A job ran out of time, or sympy failed on it. The message says which."""


class Worker:
    """Runs module-level functions one at a time. Use it in a `with` block, in one thread."""

    def __init__(self) -> None:
        self._process: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            with contextlib.suppress(OSError):
                self._process.stdin.close()
            self._process.stdout.close()
            self._process.wait()
            self._process = None

    def run[T](self, seconds: float, function: Callable[..., T], *arguments: Any) -> T:
        """The function's result. Starting the process does not count towards the seconds."""
        self._process = self._process or _start()
        started = time.monotonic()
        try:
            _send(self._process.stdin, (seconds, function, arguments))
            result = _receive(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self.__exit__()
            if time.monotonic() - started < 0.9 * seconds:
                raise Unfinished("the checker's process ended early") from None
            raise Unfinished(f"stopped at the time limit of {seconds:.3g} s") from None
        if isinstance(result, Exception):
            raise result
        return result


def _start() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    # A fixed hash seed makes sympy take the same route, and give the same forms, on every run.
    environment = os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": "0"}
    environment["SYMPY_CACHE_SIZE"] = "100000"  # its default of 1,000 keeps forgetting
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    )
    assert process.stdout
    if not process.stdout.read(1):
        process.communicate()
        raise RuntimeError(f"The checker could not start a second process with {sys.executable}.")
    return process


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    return pickle.load(pipe)  # noqa: S301 (a private pipe: both ends are this module)


def serve() -> None:
    """The second process: answer jobs until the pipe closes."""
    jobs, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    answers.write(b"!")
    answers.flush()
    while True:
        seconds, function, arguments = _receive(jobs)  # the pipe's end raises, and so ends us
        # This watchdog is a C thread, so it fires even within one huge multiplication.
        faulthandler.dump_traceback_later(max(seconds, 1e-3), exit=True)
        try:
            result = function(*arguments)
        except InputError as error:
            result = error
        except Exception as error:  # sympy raises many kinds on what it cannot do
            result = Unfinished(f"the algebra failed with {type(error).__name__}")
        faulthandler.cancel_dump_traceback_later()
        _send(answers, result)
