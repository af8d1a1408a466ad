"""A last action for a process that aborts, as it does when a C++ block or a driver throws an exception."""

import ctypes
import signal
from collections.abc import Callable

_LIMIT_S = 2.0
_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int)
# Python's own handlers run later and in the main thread, by when the process is gone.
_set_handler = ctypes.CDLL(None).signal
_handlers: list[object] = []  # C holds no reference to them


def before_abort(action: Callable[[], None] | None) -> None:
    """Do `action` if the process aborts, in place of any earlier one. None does nothing."""

    def handle(signal_number: int) -> None:
        before_abort(None)
        # The thread that threw may still hold the device's lock. The action would then wait for ever, and keep
        # Python's own lock meanwhile, so only the kernel can end the process.
        _set_handler(int(signal.SIGALRM), None)
        signal.setitimer(signal.ITIMER_REAL, _LIMIT_S)
        try:
            if action:
                action()
        finally:
            signal.raise_signal(signal_number)

    _handlers.append(_Handler(handle) if action else None)
    _set_handler(int(signal.SIGABRT), _handlers[-1])
