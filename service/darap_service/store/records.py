"""The stored format. Every record is "DARAP", a format byte, a checksum, and MessagePack."""

from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np
import xxhash
from pydantic import TypeAdapter, ValidationError

from darap import InputError, KappaTable, Scene, State
from darap.arrays import Floats, Records
from darap.kernels.detections import TRACK
from darap_service.problems import Problem, damaged

FORMAT = 1
_MAGIC = b"DARAP"
_PREFIX = _MAGIC + bytes([FORMAT])


def digest(data: Any) -> bytes:
    return xxhash.xxh3_64_digest(data)


def raw(array: Any) -> memoryview:
    """An array's bytes, without a copy."""
    return memoryview(array).cast("B")


def array_bytes(value: Any) -> memoryview:
    """For MessagePack: a per-cell array is little-endian float32, or int32 for cell numbers."""
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot encode {type(value).__name__}")
    return raw(np.ascontiguousarray(value, "<i4" if value.dtype.kind == "i" else "<f4").ravel())


def seal(content: Any) -> bytes:
    body: bytes = msgpack.packb(content, default=array_bytes, buf_size=4096)
    return b"".join((_PREFIX, digest(body), body))


def unseal(record: bytes | None, what: str) -> Any:
    if not record or not record.startswith(_MAGIC) or len(record) < 14:
        raise damaged(f"its {what} is missing or not darap's")
    if record[5] > FORMAT:
        detail = (
            f"the {what} has format {record[5]}, and this darap reads up to {FORMAT}; upgrade it"
        )
        raise Problem(409, "newer-format", detail)
    body = memoryview(record)[14:]
    if record[5] == FORMAT and digest(body) == record[6:14]:
        try:
            return msgpack.unpackb(body)
        except ValueError:
            pass
    raise damaged(f"its {what} fails its checksum")


@dataclass
class Header:
    """A scene's state but for its per-cell arrays. Each feed entry is one of these too."""

    generation: str  # tells apart scenes that had the same id
    sequence: int  # of the last feed entry
    spec: bytes  # the digest of the spec record
    origin: bytes  # the fingerprint of the spec as first posted
    cells: bytes  # the digest of the arrays
    frame: bytes  # the digest of the last frame
    shape: list[int]
    time: float
    interval: float  # smoothed seconds per stage; 0 until known
    missing_before: int
    listed: int  # how many of the tracks are listed as detections
    changed: list[str]  # the fields of the last change
    # The rest is the planner's state.
    stage: int
    finished: bool
    kappa: float
    budget: float
    unspent: float
    level: float
    missing: bool
    tracks: bytes
    next_track: int
    detection_count: int
    expected_targets: float

    def sealed(self) -> bytes:
        return seal(vars(self))

    def track_records(self) -> Records:
        return np.frombuffer(self.tracks, TRACK)


_HEADER = TypeAdapter(Header)


def state_fields(state: State) -> dict[str, Any]:
    return {
        "stage": state.stage,
        "finished": state.finished,
        "kappa": state.kappa,
        "budget": state.budget,
        "unspent": state.unspent,
        "level": state.level,
        "missing": state.missing,
        "tracks": state.tracks.tobytes(),
        "next_track": state.next_track,
        "detection_count": state.detection_count,
        "expected_targets": state.expected_targets,
        "cells": digest(raw(state.cells)),
    }


def open_header(record: bytes | None) -> Header:
    try:
        header = _HEADER.validate_python(unseal(record, "header"))
    except ValidationError:
        raise damaged("its header lacks a field") from None
    if len(header.tracks) % TRACK.itemsize:
        raise damaged("its tracks are cut short")
    return header


def open_state(header: Header, scene: Scene, chunks: list[bytes]) -> State:
    size, tracks = scene.grid.cells, header.track_records()
    if sum(map(len, chunks)) != 16 * size:
        raise damaged("its belief has the wrong size")
    cells: Floats = np.concatenate([np.frombuffer(c, np.uint8) for c in chunks]).view("<f4")
    if digest(raw(cells)) != header.cells:
        raise damaged("its belief fails its checksum")
    if ((tracks["cell"] < 0) | (tracks["cell"] >= size)).any():
        raise damaged("one of its tracks is off the grid")
    plain = {n: getattr(header, n) for n in State.__slots__ if n not in ("cells", "tracks")}
    return State(cells=cells.reshape(4, size), tracks=tracks, **plain)


def seal_spec(scene: Scene, table: KappaTable | None) -> bytes:
    return seal({"scene": scene.as_data(), "table": table and table.as_data()})


def open_spec(record: bytes | None, header: Header) -> tuple[Scene, KappaTable | None]:
    content = unseal(record, "spec")
    if digest(record) != header.spec:
        raise damaged("its spec belongs to another state")
    try:
        return Scene.parse(content["scene"]), content["table"] and KappaTable.parse(
            content["table"]
        )
    except (InputError, KeyError, TypeError) as error:
        raise damaged(f"its spec does not open ({error})") from None
