"""Word of work that a caller did not ask for by name, such as compiling, for whoever listens."""

import contextlib
from collections.abc import Callable, Iterator

type Listener = Callable[[str], None]

_listeners: list[Listener] = []  # of the whole process, as kernels compile on many threads


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def announce(text: str) -> None:
    for listener in tuple(_listeners):
        listener(text)
