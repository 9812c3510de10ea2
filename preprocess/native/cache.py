"""Where machine code is kept between runs."""

import contextlib
import hashlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

_DIGEST_SIZE = 32


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("PORTFOLIO_CACHE"):
        yield Path(chosen).absolute()
        return
    yield Path(__file__).with_name("__pycache__") / "native"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "portfolio-solve")
    yield Path(os.environ.get("TMPDIR", "/tmp"), f"portfolio-solve-{os.getuid()}")


def _is_trusted(status: os.stat_result) -> bool:
    """We run what we find, so only this user, root or whoever installed us may be able to write it."""
    return status.st_uid in (0, os.getuid(), os.stat(__file__).st_uid) and not status.st_mode & (
        stat.S_IWGRP | stat.S_IWOTH
    )


def read_cache(name: str) -> bytes | None:
    for folder in filter(Path.is_absolute, _folders()):
        with contextlib.suppress(OSError):
            if _is_trusted(folder.stat()):
                with (folder / name).open("rb") as file:
                    stored = file.read() if _is_trusted(os.fstat(file.fileno())) else b""
                if hashlib.sha256(name.encode() + stored[_DIGEST_SIZE:]).digest() == stored[:_DIGEST_SIZE]:
                    return stored[_DIGEST_SIZE:]
    return None


def write_cache(name: str, content: bytes) -> bool:
    """Store it in the first folder that takes it. Renaming makes concurrent writers safe."""
    for folder in filter(Path.is_absolute, _folders()):
        draft = folder / f"{name}.{os.urandom(6).hex()}.tmp"
        try:
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if _is_trusted(folder.stat()):
                with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644), "wb") as file:
                    file.write(hashlib.sha256(name.encode() + content).digest() + content)
                draft.chmod(0o644)
                draft.replace(folder / name)
                return True
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()
    return False


def drop_cache(name: str) -> None:
    """With any drafts of it that a killed process left."""
    for folder in filter(Path.is_absolute, _folders()):
        with contextlib.suppress(OSError):
            for path in folder.glob(f"{name}*"):
                path.unlink()
