"""Write a file whole or not at all."""

import contextlib
import errno
import json
import os
import uuid
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from bids_gma.errors import CannotCreateError, GmaError, ReadWriteError


def write_text(path: Path, text: str, *, scratch: Path | None = None) -> None:
    """Write UTF-8, whole or not at all."""
    write_bytes(path, encoded(text), scratch=scratch)


def update_text(path: Path, text: str) -> None:
    """Write UTF-8, unless the file holds just that already."""
    with contextlib.suppress(OSError):
        if path.read_bytes() == encoded(text):
            return
    write_text(path, text)
    remove_partials(path.parent, [path])


def write_bytes(path: Path, content: bytes, *, scratch: Path | None = None) -> None:
    """Write to a hidden file and rename, so that no reader or other job sees half a file.

    The hidden file is beside the target, or in ``scratch``, a folder of the same dataset.
    """
    # Not NamedTemporaryFile: its mode 0600 would survive the rename and ignore the umask.
    partial = (scratch or path.parent) / f"{_tag(path)}{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if scratch is None or error.errno != errno.EXDEV:
            raise write_error(path, error) from error
        write_bytes(path, content)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_shared(path: Path, content: bytes) -> None:
    """Write a file that jobs of other analyses may be writing, with the very same bytes."""
    try:
        write_bytes(path, content)
    except CannotCreateError:  # another job may have finished first, and tidied up
        if not path.is_file() or path.read_bytes() != content:
            raise
    remove_partials(path.parent, [path])


def encoded(text: str) -> bytes:
    """Give the bytes that ``write_text`` writes."""
    return text.encode("utf-8", "backslashreplace")


def write_json(path: Path, content: Mapping[str, object]) -> None:
    """Write strict JSON."""
    write_text(path, json_text(content))


def json_text(content: Mapping[str, object]) -> str:
    """Format strict JSON."""
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def remove_partials(folder: Path, targets: Iterable[Path]) -> None:
    """Delete what a killed job left of these files, and nothing that other analyses are writing."""
    tags = tuple(_tag(target) for target in targets)
    for partial in folder.glob(".*.partial"):
        if partial.name.startswith(tags):
            remove(partial)


def _tag(path: Path) -> str:
    return f".{zlib.crc32(encoded(path.name)):08x}-"


def remove(path: Path) -> None:
    """Delete one of our files, if it exists."""
    if not os.path.lexists(path):  # a read-only disk refuses to delete even what is not there
        return
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(path, error) from error


def write_error(path: Path, error: OSError) -> GmaError:
    """Tell a place that cannot be written from a write that broke off."""
    problem = f"Cannot write {path}: {error.strerror or error}."
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.ESTALE):
        return ReadWriteError(
            f"{problem} Free some space or check the disk, then run the same command again."
        )
    return CannotCreateError(f"{problem} Choose an output folder that you can write to.")
