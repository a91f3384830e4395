"""The embedded server's log after a power cut: a torn tail is cut, and other damage explained.

A file system may have grown the file and not yet written its bytes, which then read as zeros.
"""

import mmap
import os
import re
import shlex
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from darap.errors import InputError
from darap_service.logs import fields, log

_COUNT, _LENGTH = re.compile(rb"\*([1-9]\d{0,8})\r\n"), re.compile(rb"\$(\d{1,12})\r\n")
_CUT_SHORT = re.compile(rb"([*$]\d*\r?)?")
_BLOCK = 2**20


class _Fault(NamedTuple):
    file: Path
    whole: int
    """The file is sound up to this byte, where a commit ends."""
    later: list[Path]
    torn: bool
    """All that follows is one unfinished commit, and zeros."""


def _files(folder: Path) -> list[Path]:
    """Those that hold commands, the oldest first. There are several during a rewrite."""
    with suppress(OSError):
        manifest = (folder / "appendonlydir/appendonly.aof.manifest").read_text(errors="replace")
        names = re.findall(r"^file (\S+) seq \d+ type i", manifest, re.MULTILINE)
        return list(filter(Path.is_file, (folder / "appendonlydir" / name for name in names)))
    return []


def _written(file: Path) -> int:
    """Its size without the zeros at its end."""
    with file.open("rb") as data:
        for start in reversed(range(0, file.stat().st_size, _BLOCK)):
            if kept := os.pread(data.fileno(), _BLOCK, start).rstrip(b"\0"):
                return start + len(kept)
    return 0


def _walk(data: mmap.mmap) -> tuple[int, bool]:
    """Where the last whole commit ends, and whether the rest is only unfinished."""
    whole = position = words = 0
    first = in_transaction = False
    while head := (_LENGTH if words else _COUNT).match(data, position):
        if not words:
            position, words, first = head.end(), int(head[1]), True
            continue
        end = head.end() + int(head[1])
        if (mark := data[end : end + 2]) != b"\r\n":
            return whole, mark in (b"", b"\r")
        if first and (command := data[head.end() : end].upper()) in (b"MULTI", b"EXEC"):
            in_transaction = command == b"MULTI"
        position, words, first = end + 2, words - 1, False
        if not words and not in_transaction:
            whole = position
    return whole, bool(_CUT_SHORT.fullmatch(data, position))


def _first_fault(files: list[Path]) -> _Fault | None:
    for index, file in enumerate(files):
        whole, unfinished = 0, True
        if size := _written(file):
            with (
                file.open("rb") as opened,
                mmap.mmap(opened.fileno(), size, access=mmap.ACCESS_READ) as data,
            ):
                whole, unfinished = _walk(data)
        if whole < file.stat().st_size:
            later = files[index + 1 :]
            return _Fault(file, whole, later, unfinished and not any(map(_written, later)))
    return None


def mend(folder: Path) -> None:
    """Before the server starts. It cuts an unfinished commit by itself, but stops at zeros."""
    files = _files(folder)
    if len(files) == 1 and _written(files[0]) == files[0].stat().st_size:
        return
    if (fault := _first_fault(files)) is None:
        return
    if not fault.torn:
        raise InputError(_advice(folder, fault), "data_dir")
    copy = folder / f"torn-{time.time_ns() // 10**6}-{fault.file.name}"
    try:
        shutil.copyfile(fault.file, copy)
    except OSError as error:
        copy.unlink(missing_ok=True)
        cause = f"{fault.file} has a torn tail, and no copy can be kept: {error.strerror}"
        raise InputError(cause, "data_dir") from None
    cut = fault.file.stat().st_size - fault.whole
    os.truncate(fault.file, fault.whole)
    for file in fault.later:
        os.truncate(file, 0)
    log.warning("cut a torn tail off the store's log", extra=fields(bytes=cut, copy=str(copy)))


def advice(folder: Path) -> str:
    """For a log that the server has refused."""
    return _advice(folder, _first_fault(_files(folder)))


def _advice(folder: Path, fault: _Fault | None) -> str:
    def quoted(path: Path) -> str:
        return shlex.quote(str(path))

    logs = quoted(folder / "appendonlydir")
    aside = quoted(folder / f"damaged-{time.time_ns() // 10**6}")
    anew = f"To start empty, and then `darap scenes restore` a backup:\n  mv {logs} {aside}"
    if fault is None:
        return f"the store's files are damaged, and were left as they are.\n{anew}"
    lost = sum(file.stat().st_size for file in (fault.file, *fault.later)) - fault.whole
    cuts = [(fault.whole, fault.file), *((0, file) for file in fault.later)]
    commands = " && ".join(f"truncate -s {size} {quoted(file)}" for size, file in cuts)
    return (
        f"the store's log is damaged after byte {fault.whole}, and was left as it is.\n"
        f"To keep a copy and go back to that moment, without the {lost} bytes since:\n"
        f"  cp -R {logs} {aside} && {commands}\n{anew}"
    )
