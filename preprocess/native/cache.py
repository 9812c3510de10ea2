"""Where machine code is kept between runs."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from portfolio.system import cache_folders, is_trusted, seal

_DIGEST_SIZE = 32


def _folders() -> Iterator[Path]:
    if chosen := os.environ.get("PORTFOLIO_CACHE"):
        yield Path(chosen).absolute()
        return
    yield Path(__file__).with_name("__pycache__") / "native"
    yield from cache_folders()


def read_cache(name: str) -> bytes | None:
    for folder in filter(Path.is_absolute, _folders()):
        with contextlib.suppress(OSError):
            if is_trusted(folder.stat()):
                with (folder / name).open("rb") as file:
                    stored = file.read() if is_trusted(os.fstat(file.fileno())) else b""
                if seal(name.encode() + stored[_DIGEST_SIZE:]) == stored[:_DIGEST_SIZE]:
                    return stored[_DIGEST_SIZE:]
    return None


def write_cache(name: str, content: bytes) -> bool:
    """Store it in the first folder that takes it. Renaming makes concurrent writers safe."""
    for folder in filter(Path.is_absolute, _folders()):
        draft = folder / f"{name}.{os.urandom(6).hex()}.tmp"
        try:
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if is_trusted(folder.stat()):
                with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o644)) as file:
                    file.write(seal(name.encode() + content) + content)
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
