"""Present a .hdr and its .img as the one NIfTI file that they amount to."""

import io
import re
from pathlib import Path
from typing import Any

from bids_gma.errors import DataError

_PAIR = re.compile(r"(.+\.)(hdr|img)(\.gz)?", re.IGNORECASE)
_NO_EXTENSIONS = bytes(4)


def pair_of(path: Path) -> tuple[Path, Path] | None:
    """Give the header and the data file that either of them names, or ``None`` for other files."""
    match = _PAIR.fullmatch(path.name)
    if match is None:
        return None
    stem, given, _ = match.groups()
    names_header = given.lower() == "hdr"
    ending = "img" if names_header else "hdr"
    other = path.with_name(stem + (ending.upper() if given.isupper() else ending))
    packed = other.with_name(f"{other.name}.gz")
    if packed.exists() and (match[3] or not other.exists()):
        other = packed
    return (path, other) if names_header else (other, path)


def as_single(header: Any, path: Path) -> tuple[bytes, int]:
    """Turn nibabel's header into a single file's start. Also give the .img's bytes to skip."""
    if header["magic"].item() not in (header.pair_magic, header.single_magic):
        raise DataError(
            f"{path} is in the old Analyze format, which does not record left and right. Save it "
            "as NIfTI in the program that made it, and check its sides."
        )
    offset = float(header["vox_offset"])
    # A single file's offset counts its header, which a .img does not hold.
    skip = 0 if header["magic"].item() == header.single_magic else offset
    if not 0 <= skip <= 2**26:
        raise DataError(f"{path} has a corrupt header (offset {offset:g}). Save it again.")
    header["magic"] = header.single_magic
    header["vox_offset"] = header.single_vox_offset
    return header.binaryblock + _NO_EXTENSIONS, int(skip)


class Joined(io.RawIOBase):
    """Some bytes, and then a stream."""

    def __init__(self, start: bytes, rest: io.BufferedIOBase) -> None:
        self._start = io.BytesIO(start)
        self._rest = rest

    def readable(self) -> bool:
        """Say that it can be read."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill a buffer from whichever is not yet used up."""
        return self._start.readinto(buffer) or self._rest.readinto(buffer)
