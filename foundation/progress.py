"""Word of work that a caller did not ask for by name, such as compiling, for whoever listens."""

import contextlib
from collections.abc import Callable, Iterator

# It is given the work's name, and its context lasts as long as the work.
type Listener = Callable[[str], contextlib.AbstractContextManager[None]]

_listeners: list[Listener] = []  # of the whole process, as kernels compile on many threads


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@contextlib.contextmanager
def doing(text: str) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for listener in tuple(_listeners):
            stack.enter_context(listener(text))
        yield
