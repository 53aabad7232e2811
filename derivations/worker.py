"""A time limit that really stops the work.

sympy cannot be interrupted, so jobs run in a second Python process, which ends itself when a job
overruns. It is started afresh, not forked, and never imports the caller's script. The limit is on
CPU time, so that a verdict does not depend on what else the machine is doing.
"""

import contextlib
import faulthandler
import gc
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from typing import IO, Any, Self

from yearclass.foundation.errors import InputError

MAX_SECONDS = 86_400


class Unfinished(Exception):
    """A job ran out of time, or sympy failed on it. The message says which."""


class Worker:
    """Runs module-level functions one at a time. Use it in a `with` block.

    `spent` is the seconds that its jobs have taken so far.
    """

    def __init__(self) -> None:
        self.spent = 0.0
        self._process: Any = None
        self._is_ready = self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True  # so a thread that still has jobs for it ends too
        self._stop()

    def start(self) -> None:
        """Let the process do its imports now, and not when the first job comes."""
        if self._is_closed:
            raise RuntimeError("The checker has been stopped.")
        if not self._process:
            self._process, self._is_ready = _start(), False

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError):
                process.stdin.close()
            process.stdout.close()
            process.wait()

    def run[T](self, seconds: float, function: Callable[..., T], *arguments: Any) -> T:
        """The function's result. Starting the process does not count towards the seconds."""
        self.start()
        if not (self._is_ready or self._process.stdout.read(1)):
            raise RuntimeError(f"The checker could not start a process with {sys.executable}.")
        self._is_ready = True
        started = time.monotonic()
        try:
            _send(self._process.stdin, (seconds, function, arguments))
            result, taken = _receive(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._stop()
            if time.monotonic() - started < 0.9 * seconds:
                raise Unfinished("the checker's process ended early") from None
            self.spent += seconds
            raise Unfinished(f"stopped at the time limit of {seconds:.3g} s") from None
        self.spent += taken
        if isinstance(result, Exception):
            raise result
        return result


def _start() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    # A fixed hash seed makes sympy take the same route, and give the same forms, on every run.
    environment = os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": "0"}
    environment["SYMPY_CACHE_SIZE"] = "100000"  # its default of 1,000 keeps forgetting
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    )


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    return pickle.load(pipe)  # noqa: S301 (a private pipe: both ends are this module)


def _end_process_after(seconds: float) -> None:
    """Or never, for 0. Neither way needs Python, so both work within one huge multiplication."""
    if sys.platform != "win32":
        signal.signal(signal.SIGPROF, signal.SIG_DFL)  # which is to end the process
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGPROF})
        signal.setitimer(signal.ITIMER_PROF, seconds)
    elif seconds:  # Windows has no timer of CPU time, so this one goes by the clock
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def serve() -> None:
    """The second process: answer jobs until the pipe closes."""
    jobs, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    gc.freeze()  # the imports
    gc.set_threshold(500_000)  # sympy's cache keeps nearly everything alive
    answers.write(b"!")
    answers.flush()
    while True:
        seconds, function, arguments = _receive(jobs)  # the pipe's end raises, and so ends us
        started = time.process_time()
        _end_process_after(max(seconds, 1e-3))
        try:
            result = function(*arguments)
        except InputError as error:
            result = error
        except Exception as error:  # sympy raises many kinds on what it cannot do
            result = Unfinished(f"the algebra failed with {type(error).__name__}")
        _end_process_after(0)
        _send(answers, (result, time.process_time() - started))
