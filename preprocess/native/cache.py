"""Where machine code is kept between runs."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def _cache_folders() -> Iterator[Path]:
    if chosen := os.environ.get("PORTFOLIO_CACHE"):
        yield Path(chosen).absolute()
        return
    yield Path(__file__).with_name("__pycache__") / "native"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "portfolio-solve")
    yield Path(os.environ.get("TMPDIR", "/tmp"), f"portfolio-solve-{os.getuid()}")


def _is_trusted(folder: Path) -> bool:
    """We run what we find there, so only this user, root or whoever installed us may own it."""
    return folder.is_absolute() and folder.stat().st_uid in (0, os.getuid(), os.stat(__file__).st_uid)


def read_cache(name: str) -> bytes | None:
    for folder in _cache_folders():
        try:
            stored = (folder / name).read_bytes()
            if _is_trusted(folder) and hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]
        except OSError:
            continue
    return None


def write_cache(name: str, code: bytes) -> None:
    """Store the code in the first folder that takes it. Renaming makes concurrent writers safe."""
    for folder in filter(Path.is_absolute, _cache_folders()):
        try:
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if not _is_trusted(folder):
                continue
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
                draft.write(hashlib.sha256(code).digest() + code)
            os.chmod(draft.name, 0o644)
            os.replace(draft.name, folder / name)
            return
        except OSError:
            continue
