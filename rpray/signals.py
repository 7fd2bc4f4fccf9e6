"""The signals that mean to rpray what Ctrl-C means."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

# A closed terminal sends the first, and job schedulers warn with the others. By default each ends a process at once.
_OTHER_ENDINGS = [getattr(signal, name) for name in ("SIGHUP", "SIGUSR1", "SIGUSR2") if hasattr(signal, name)]
_own_handlers: list[Callable[..., Any]] = []


@contextlib.contextmanager
def on_signals(handler: Callable[..., Any] = signal.default_int_handler) -> Iterator[None]:
    """By default they raise KeyboardInterrupt. What `nohup` or the calling program has set for the others stays."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    unclaimed = [number for number in _OTHER_ENDINGS if signal.getsignal(number) in (signal.SIG_DFL, *_own_handlers)]
    before = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM, *unclaimed)}
    _own_handlers.append(handler)
    try:
        yield
    finally:
        _own_handlers.pop()
        for number, previous in before.items():
            signal.signal(number, previous or signal.SIG_DFL)


@contextlib.contextmanager
def hangup_blocked() -> Iterator[None]:
    """Processes that are started meanwhile outlive a closed terminal. This one hears of it afterwards."""
    if not hasattr(signal, "SIGHUP"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
