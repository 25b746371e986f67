"""The process in which a user's Python model runs: `python host.py FILE`.

It imports nothing of ours, so it starts quickly. It takes pickled requests on standard input, and gives
pickled replies on standard output. A reply is a dict of outputs, or the text of an error.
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
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the whole group; the parent decides
    incoming, outgoing = _redirect_streams()
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def reply(answer: object) -> None:
        outgoing.write(pickle.dumps(answer))
        outgoing.flush()

    try:
        module = _load_module(path)
    except BaseException as error:
        return reply(describe_error(error, path))
    # Not before: on Windows, a thread that waits on a pipe can block the loading of a library.
    threading.Thread(target=_read_requests, args=(incoming, requests), daemon=True).start()
    reply({name: None for name, each in vars(module).items() if callable(each)})
    while True:
        name, calls, is_raw = requests.get()
        for arguments in calls:
            reply(_call(getattr(module, name), arguments, is_raw, path))


def _redirect_streams() -> tuple[IO[bytes], IO[bytes]]:
    """What the model prints goes to standard error, and it reads nothing."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return incoming, outgoing


def _read_requests(incoming: IO[bytes], requests: "queue.SimpleQueue[Any]") -> None:
    """Ends the process when its parent goes, even in the middle of a call."""
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        os._exit(0)


def _load_module(path: Path) -> Any:
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True  # an edit within the second would otherwise go unseen
    spec = importlib.util.spec_from_file_location(path.stem, path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    spec.loader.exec_module(module)
    return module


def _call(function: Callable[..., Any], arguments: dict[str, Any], is_raw: bool, path: Path) -> object:
    try:
        result = function(**arguments)
        if not hasattr(result, "items"):
            return f"It returned a {type(result).__name__}. Return a dict, with a value for each name."
        return {str(name): (_to_bytes if is_raw else _to_array)(value) for name, value in result.items()}
    except BaseException as error:  # sys.exit too
        return describe_error(error, path)


def _to_array(value: Any) -> Any:
    """With no type that only this process can unpickle."""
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
    frames = [
        each
        for each in traceback.extract_tb(error.__traceback__)
        if Path(each.filename).parent == path.parent
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


if __name__ == "__main__":
    main(Path(sys.argv[1]))
