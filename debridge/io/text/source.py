"""What a file is, judged by its first bytes, and its content after decompression."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

from debridge.errors import InputError, listing, quoted
from debridge.io import limits
from debridge.io.text import decoding

Kind = Literal["text", "xlsx", "h5ad", "tenx_h5", "zarr", "r", "folder"]

_START, _CHUNK = 2**14, 2**22
_HDF5, _ZIP = b"\x89HDF\r\n\x1a\n", b"PK\x03\x04"
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_R = (b"X\n\x00\x00", b"RDX2\n", b"RDX3\n")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx, without a password",
    b"%PDF-": "a PDF document. Save the table as CSV or .xlsx",
    b"PAR1\x15": "a Parquet file. Save the table as CSV or h5ad",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch the data with `git lfs pull`",
    b"<!doctype html": "a web page, not a table. If you downloaded it, download the file itself",
    b"<html": "a web page, not a table. If you downloaded it, download the file itself",
}
# zipfile raises the last two for a password and for a method that it lacks.
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ValueError, RuntimeError)


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    """For messages."""
    kind: Kind

    @classmethod
    def at(cls, path: Any, shown: str | None = None) -> Source:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
        location = Path(os.path.expanduser(path))
        name = quoted(shown or location.name or str(location))
        with reading(name):
            if "://" in str(path) and not location.exists():
                raise InputError(f"{quoted(str(path))} is an address. Download the file and give its path.")
            if not location.exists():
                raise InputError(f"There is no file {quoted(str(path))}.")
            return cls(location, name, _kind(location, name))

    def text(self, encoding: str | None, limit: int | None = None) -> bytes:
        """The content as UTF-8 with Unix line ends."""
        limit, size = limit or limits.TEXT_BYTES, self.path.stat().st_size
        limits.check(self.name, size, limit, "bytes")
        with self.stream() as file:
            start = file.read(_CHUNK)
            decoding.refuse_binary(start, self.name)
            packed = not isinstance(file, io.BufferedReader)
            data = self._unpack(start, file, size, limit) if packed else self.path.read_bytes()
        return decoding.to_utf8(data, self.name, encoding)

    def start(self, encoding: str | None) -> bytes:
        """The first whole lines of the content, to tell its format by."""
        with self.stream() as file:
            data = file.read(_START)
            while data.count(b"\n") < 3 and len(data) < _CHUNK and (more := file.read(len(data))):
                data += more
            whole = not file.read(1)
        decoding.refuse_binary(data, self.name)
        return decoding.start_as_utf8(data, self.name, encoding, whole)

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        with reading(self.name), _open(self.path, self.name) as file:
            yield file

    def _unpack(self, chunk: bytes, file: IO[bytes], size: int, limit: int) -> bytes:
        content = io.BytesIO()
        while chunk:
            content.write(chunk)
            limits.check(self.name, content.tell(), limit, "bytes once unpacked")
            if content.tell() > max(limits.RATIO_FREE_BYTES, limits.COMPRESSION_RATIO * size):
                raise InputError(
                    f"{self.name} unpacks to more than {limits.COMPRESSION_RATIO} times its size, which no "
                    "table of measurements does. If it is one, unpack it first."
                )
            chunk = file.read(_CHUNK)
        return content.getvalue()


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn the errors of the file system and of decompression into ones for the user."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{name} cannot be read: {error.strerror}.") from error
        raise InputError(f"{name} is cut short or damaged ({error}). Download or save it again.") from error


def is_zarr(folder: Path) -> bool:
    return (folder / "zarr.json").exists() or (folder / ".zgroup").exists()


def _holds_barcodes(path: Path) -> bool:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return "obs" not in file and any(
                f"{name}/barcodes" in file and f"{name}/indptr" in file for name in file
            )
    except (*_DAMAGE, KeyError, TypeError):
        return False


def _kind(path: Path, name: str) -> Kind:
    if path.is_dir():
        return "zarr" if is_zarr(path) else "folder"
    if not path.is_file():
        raise InputError(f"{name} is a pipe or a device. Save its content as a file first.")
    with path.open("rb") as file:
        start = file.read(8)
    if start == _HDF5:
        return "tenx_h5" if _holds_barcodes(path) else "h5ad"
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return "xlsx"
    with _open(path, name) as file:
        start = file.read(64)
    if start.startswith(_R) or path.suffix.lower() in (".rds", ".rdata", ".rda"):
        return "r"
    if start.startswith((_HDF5, _ZIP, *_COMPRESSED)):
        raise InputError(f"{name} holds a compressed h5ad file, workbook or archive. Unpack it first.")
    for magic, what in _UNREADABLE.items():
        if start.lstrip().lower().startswith(magic.lower()):
            raise InputError(f"{name} is {what}.")
    return "text"


@contextmanager
def _open(path: Path, name: str) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        start = file.read(8)
        file.seek(0)
        if start.startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(file))
            members = [entry for entry in archive.namelist() if not entry.startswith("__MACOSX")]
            members = [entry for entry in members if not entry.endswith("/")]
            if len(members) != 1:
                raise InputError(
                    f"{name} is an archive of {listing(members, 5)}, and not an .xlsx workbook. "
                    "Unpack it, or save the table as .xlsx or CSV."
                )
            file = stack.enter_context(archive.open(members[0]))
        for magic, opener in _COMPRESSED.items():
            if start.startswith(magic):
                file = stack.enter_context(opener(file))
        yield file
