"""A study file's container: a zip of one JSON document and the arrays that it refers to. Nothing in it is code."""

import io
import json
import zipfile
from collections.abc import Mapping
from math import isfinite
from typing import IO, Any

import numpy as np

from irtstudio.data import limits
from irtstudio.errors import InputError

DOCUMENT = "study.json"
LARGEST = 8 * limits.FILE_BYTES  # once unpacked
LARGEST_DOCUMENT = 200_000_000


def _expands_hugely(members: list[zipfile.ZipInfo], packed: int) -> bool:
    return sum(member.file_size for member in members) > limits.most_unpacked(packed)


class _Encoder:
    """Whatever JSON lacks becomes an object with one key, which starts with $."""

    def __init__(self) -> None:
        self.arrays: dict[int, tuple[str, np.ndarray]] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"$array": self.arrays.setdefault(id(value), (f"arrays/{len(self.arrays)}.npy", value))[0]}
        if isinstance(value, np.generic):
            return self(value.item())
        if isinstance(value, Mapping):
            if all(isinstance(key, str) and not key.startswith("$") for key in value):
                return {key: self(part) for key, part in value.items()}
            return {"$pairs": [[self(key), self(part)] for key, part in value.items()]}
        if isinstance(value, list | tuple):
            return [self(part) for part in value]
        return {"$number": str(value)} if isinstance(value, float) and not isfinite(value) else value


def write_archive(document: dict[str, Any], file: IO[bytes]) -> None:
    """`file` must be empty and seekable."""
    encode = _Encoder()
    text = json.dumps(encode(document), allow_nan=False)
    for method in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
        file.seek(0)
        file.truncate()
        with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
            archive.writestr(DOCUMENT, text)
            for name, array in encode.arrays.values():
                with archive.open(name, "w", force_zip64=array.nbytes > 2**30) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)
        if not _expands_hugely(archive.infolist(), file.tell()):  # or we would refuse to open our own file
            return


def read_document(name: str, file: IO[bytes]) -> tuple[Any, zipfile.ZipFile]:
    """The document as plain JSON, so that its version can be looked at before anything else."""
    packed = file.seek(0, io.SEEK_END)
    file.seek(0)
    signed = file.read(2) == b"PK"
    archive = zipfile.ZipFile(file) if signed else None
    if archive is None or DOCUMENT not in archive.namelist():
        raise InputError(f"{name} is not an irtstudio study. To fit the data in it, load it as a data file.")
    members, size = archive.infolist(), archive.getinfo(DOCUMENT).file_size
    too_large = size > LARGEST_DOCUMENT or sum(member.file_size for member in members) > LARGEST
    if too_large or _expands_hugely(members, packed):
        raise InputError(f"{name} expands to far more than any study that irtstudio saves, so it was not opened.")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it was packed by another program")
    with archive.open(DOCUMENT) as member:
        return json.loads(member.read(size)), archive


def decode(document: Any, archive: zipfile.ZipFile) -> Any:
    arrays: dict[str, np.ndarray] = {}

    def array(name: str) -> np.ndarray:
        if name not in arrays:
            with archive.open(name) as member:
                arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1) or arrays[name].dtype.kind not in "biuf":  # reading to the end tests the checksum
                    raise ValueError(f"{name} is not an array of numbers")
        return arrays[name]

    def walk(value: Any) -> Any:
        match value:
            case {"$array": name}:
                return array(name)
            case {"$number": text}:
                return float(text)
            case {"$pairs": pairs}:
                return {walk(key): walk(part) for key, part in pairs}
            case dict():
                return {key: walk(part) for key, part in value.items()}
            case list():
                return [walk(part) for part in value]
        return value

    return walk(document)
