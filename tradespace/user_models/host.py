"""The process in which a user's Python model runs: `python host.py FILE`.

This script imports nothing of Tradespace, so that it starts quickly. It reads pickled requests from standard
input, and writes pickled replies to standard output. The first reply names the file's functions. Each later
reply is a dict of outputs, or the text of an error.
"""

import importlib.util
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np


def main(path: Path) -> None:
    # Ctrl+C reaches the whole process group, and the parent process handles it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    incoming, outgoing = _redirect_streams()
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def reply(answer: object) -> None:
        outgoing.write(pickle.dumps(answer))
        outgoing.flush()

    try:
        module = _load_module(path)
    except BaseException as error:
        return reply(describe_error(error, path))
    # The thread starts only now, since on Windows a wait on a pipe can block the loading of a library.
    threading.Thread(target=_read_requests, args=(incoming, requests), daemon=True).start()
    reply({name: None for name, each in vars(module).items() if callable(each)})
    while True:
        name, calls, returns_files = requests.get()
        for arguments in calls:
            reply(_call(getattr(module, name), arguments, returns_files, path))


def _redirect_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keeps the pipes for our messages. The model reads nothing, and prints to standard error."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return incoming, outgoing


def _read_requests(incoming: IO[bytes], requests: "queue.SimpleQueue[Any]") -> None:
    """Queues requests, and ends the process when the parent goes, even in the middle of a call."""
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        os._exit(0)


def _load_module(path: Path) -> Any:
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True  # Cached bytecode would hide an edit made within the same second.
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    spec.loader.exec_module(module)
    return module


def _call(function: Callable[..., Any], arguments: dict[str, Any], returns_files: bool, path: Path) -> object:
    try:
        result = function(**arguments)
        if not hasattr(result, "items"):
            return f"It returned a {type(result).__name__}. Return a dict, with a value for each name."
        convert = _to_bytes if returns_files else _to_array
        return {str(name): convert(value) for name, value in result.items()}
    except BaseException as error:  # This includes sys.exit.
        return describe_error(error, path)


def _to_array(value: Any) -> Any:
    """Converts a value to an array that holds no object which only this process could unpickle."""
    array = np.asarray(value)
    if array.dtype != object:
        return array
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError):
        return array.astype(str)


def _to_bytes(value: Any) -> bytes:
    if isinstance(value, os.PathLike):
        return Path(value).read_bytes()
    return value.encode() if isinstance(value, str) else bytes(memoryview(value))


def describe_error(error: BaseException, path: Path) -> str:
    """Returns the error's text with the innermost line of the traceback that is in the user's folder."""
    frames = [
        each
        for each in traceback.extract_tb(error.__traceback__)
        if Path(each.filename).parent == path.parent
    ]
    location = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{location}"


if __name__ == "__main__":
    main(Path(sys.argv[1]))
