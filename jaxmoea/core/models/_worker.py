"""What runs in a worker's two processes. Neither imports JAX, so they start quickly.

The *keeper* starts the process that evaluates, and ends all that descends from it once that one or
the run has died. It is a process of its own, since a model that hangs may hold the interpreter.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import IO, Any

import psutil

from jaxmoea.core.models._pickling import NOTHING_SHARED, Shared, pickled_error
from jaxmoea.files._json import plain

IS_POSIX = os.name == "posix"
# A keeper reports a signal as a shell does, by this much more than its number.
SIGNALLED = 128
_SECONDS_BETWEEN_LOOKS = 0.1
_PR_SET_CHILD_SUBREAPER = 36


def start(role: Callable[[int, int], None], output: int, **options: Any) -> subprocess.Popen[bytes]:
    """A new interpreter with this one's import path. It never imports the user's script."""
    code = (
        f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import {role.__name__} as role; "
        f"role({os.getpid()}, {output})"
    )
    command = [sys.executable, "-c", code, *map(str, sys.path)]
    return subprocess.Popen(command, pass_fds=[output] * IS_POSIX, **options)


def send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def end_descendants(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()


def _status_of(evaluator: subprocess.Popen[bytes]) -> int:
    while IS_POSIX:
        # Adopted orphans must be waited for too.
        pid, status = os.wait()
        if pid == evaluator.pid:
            code = os.waitstatus_to_exitcode(status)
            return code if code >= 0 else SIGNALLED - code
    return evaluator.wait()


def _outlive(run: int) -> None:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(run)
        while os.getppid() == run if IS_POSIX else process.is_running():
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    end_descendants(os.getpid())


def keep(run: int, output: int) -> None:
    if sys.platform == "linux":
        # A process that detaches itself, or whose parent dies, then stays a descendant.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    evaluator = start(evaluate, output)
    threading.Thread(target=_outlive, args=[run], daemon=True).start()
    status = _status_of(evaluator)
    end_descendants(os.getpid())
    if IS_POSIX:
        # One of them may have started another just before it was killed.
        with contextlib.suppress(ChildProcessError):
            while os.wait():
                end_descendants(os.getpid())
        if os.getppid() != run:
            os.killpg(0, signal.SIGKILL)
    os._exit(status)


def _fit_to_send(value: object, shared: Shared) -> object:
    """An extra output that cannot be pickled becomes text, as in a journal."""
    if shared.survives(value):
        return value
    if isinstance(value, dict):
        return {name: _fit_to_send(item, shared) for name, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_fit_to_send(item, shared) for item in value)
    return plain(value)


def _raised(error: Exception, shared: Shared) -> tuple[bool, bytes]:
    frames = list(traceback.walk_tb(error.__traceback__))[1:]
    # A function that came by value has lost its file's name, but its globals have not.
    places = [
        (
            frame.f_globals.get("__file__", frame.f_code.co_filename),
            line,
            frame.f_code.co_name,
            None,
        )
        for frame, line in frames
    ]
    error.add_note(f"In the worker:\n{''.join(traceback.format_list(places)).rstrip()}")
    return False, pickled_error(error, shared)


def _reply(shared: Shared, request: bytes) -> tuple[bool, bytes]:
    try:
        function, arguments = shared.loads(request)
        return True, shared.dumps(_fit_to_send(function(*arguments), shared))
    except Exception as error:
        return _raised(error, shared)


def evaluate(keeper: int, output: int) -> None:
    """Each reply says whether a call returned, and has what it returned or raised."""
    requests, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    # What the model and its programs read and print must not touch the pipes.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(output, 1)
    with contextlib.suppress(EOFError, BrokenPipeError):
        sys.argv, packed = pickle.load(requests)
        try:
            shared = Shared.unpacked(packed)
        except Exception as error:
            return send(replies, _raised(error, NOTHING_SHARED))
        reply = True, shared.dumps(None)
        while True:
            send(replies, reply)
            reply = _reply(shared, pickle.load(requests))
            # The worker may be killed before it exits.
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(Exception):
                    stream.flush()
