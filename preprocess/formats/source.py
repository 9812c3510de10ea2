"""From a path or standard input to plain bytes with Unix line ends, however the file was packed or saved."""

import codecs
import io
import json
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from portfolio.preprocess.model.errors import InputError
from portfolio.preprocess.model.limits import EXPANSION_FLOOR, MAX_BYTES, MAX_EXPANSION

STANDARD_INPUT = "-"
SQLITE = b"SQLite format 3\0"  # how such a database begins; it is no text
_CHUNK = 1 << 22


@contextmanager
def errors_in(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in any input error."""
    try:
        yield
    except InputError as error:
        error.source = error.source or ("standard input" if path == STANDARD_INPUT else os.fspath(path))
        raise


def split_column(path: str | os.PathLike[str]) -> tuple[str, str | None]:
    """A side file may be given as `FILE:COLUMN`."""
    file, _, column = os.fspath(path).rpartition(":")
    return (file, column) if not os.path.exists(path) and os.path.exists(file) else (os.fspath(path), None)


def load_bytes(path: str | os.PathLike[str], encoding: str | None = None, sheet: str | None = None) -> bytes:
    try:
        if path == STANDARD_INPUT:
            # Unbuffered: a thread that waits in a buffered read would hold a lock that exit needs.
            data = _read_all(io.FileIO(sys.stdin.fileno(), closefd=False), MAX_BYTES)
        elif os.stat(path).st_size > MAX_BYTES:
            raise _too_large(MAX_BYTES)
        else:
            with open(path, "rb") as file:
                data = _read_all(file, MAX_BYTES)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None
    data = _untarred(_decompressed(data))
    if data.startswith(SQLITE):
        return data
    if data.startswith(b"PK\x03\x04"):
        from portfolio.preprocess.formats.spreadsheet import sheet_as_text

        return normalised_text(sheet_as_text(data, sheet, _most_unpacked(data)))
    if sheet is not None:
        raise InputError("--sheet is for .xlsx workbooks, and this is none")
    return normalised_text(data, encoding)


def decoded(data: bytes) -> str:
    """For text that holds names."""
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        cause = "a name is not UTF-8; name the file's code page, as in --encoding cp1252"
        raise InputError(cause, data.count(b"\n", 0, error.start) + 1) from None


def _most_unpacked(data: bytes) -> int:
    return min(MAX_BYTES, max(EXPANSION_FLOOR, MAX_EXPANSION * len(data)))


def unpacked_name(name: str) -> str:
    return re.sub(r"(?i)(\.(gz|bz2|xz|tar))+$", "", name)


def _too_large(limit: int) -> InputError:
    return InputError(f"the data is larger than the limit of {limit >> 20:,} MiB")


def _read_all(stream: BinaryIO | Any, limit: int) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if content.tell() + len(chunk) > limit:
            raise _too_large(limit)
        content.write(chunk)
    return content.getvalue()


def _decompressed(data: bytes) -> bytes:
    import bz2
    import gzip
    import lzma

    openers: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open}
    if data[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):  # "BZh" alone could start a name
        openers[b"BZh"] = bz2.open
    for magic, opener in openers.items():
        if data.startswith(magic):
            try:
                return _read_all(opener(io.BytesIO(data)), _most_unpacked(data))
            except InputError as error:
                raise InputError(f"unpacked, {error.cause} for a compressed file of this size") from None
            except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"the compressed data is damaged or cut off ({error})") from None
    if data.startswith((b"\x28\xb5\x2f\xfd", b"\xd0\xcf\x11\xe0", b"%PDF-")):
        raise InputError("zstd, .xls and PDF files are not supported; unpack it, or save it as CSV or .xlsx")
    return data


def _untarred(data: bytes) -> bytes:
    if data[257:263] not in (b"ustar\0", b"ustar ") or b"\0" not in data[:257]:
        return data
    import tarfile

    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            files = [m for m in archive if m.isfile() and not os.path.basename(m.name).startswith("._")]
            if len(files) != 1:
                raise InputError(f"the archive holds {len(files)} files; it must hold exactly one")
            return _read_all(archive.extractfile(files[0]), len(data))
    except tarfile.TarError as error:
        raise InputError(f"the archive is damaged or cut off ({error})") from None


def normalised_text(data: bytes, encoding: str | None = None) -> bytes:
    """Return the text in UTF-8. One in a code page that nobody named is left as it is: comments may be in any."""
    if (encoding := encoding or json.detect_encoding(data)) != "utf-8":
        try:
            data = data.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise InputError(f"cannot read the text as {encoding}: {error}") from None
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"").replace("\N{NO-BREAK SPACE}".encode(), b" ")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := data.find(b"\0")) >= 0:
        raise InputError("found a zero byte: the file is not text, or is damaged", data.count(b"\n", 0, zero) + 1)
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
