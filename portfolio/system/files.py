"""Writing a file so that it is never found half written."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path

from portfolio.system import is_device, replace_file


def is_stream(path: str) -> bool:
    """Return whether the path is something that cannot be replaced, such as a device or a pipe."""
    return is_device(path) or (os.path.exists(path) and not os.path.isfile(path))


def write_atomically(path: str, content: Iterable[bytes | bytearray]) -> None:
    """A reader, a kill or a power cut finds the old content or the new one and never a part."""
    if is_stream(path):
        with open(path, "ab") as stream:
            stream.writelines(content)
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            draft.chmod(target.stat().st_mode)
        replace_file(draft, target)
    finally:
        draft.unlink(missing_ok=True)
