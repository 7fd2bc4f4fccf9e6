"""As much of WKB as it takes to read a point, and to see that a shape is safe to hand to Shapely."""

import struct
from typing import NamedTuple

KINDS = {1: "point", 2: "linestring", 3: "polygon", 4: "multipoint", 5: "multilinestring", 6: "multipolygon"}
_PART_KINDS = {"multipoint": "point", "multipolygon": "polygon"}
# PostGIS sets these bits of the type. ISO adds 1000 for z, 2000 for m, and 3000 for both.
_HAS_Z, _HAS_M, _HAS_SRID = 0x80000000, 0x40000000, 0x20000000


class Head(NamedTuple):
    order: str  # of bytes, as `struct` writes it
    kind: str
    srid: int | None
    point_bytes: int
    end: int  # where the body begins


def read_head(data: bytes, start: int = 0) -> Head:
    """Raises ValueError or struct.error if there is none."""
    (flag,) = struct.unpack_from("B", data, start)
    if flag > 1:
        raise ValueError
    order = "<" if flag else ">"
    (code,) = struct.unpack_from(f"{order}I", data, start + 1)
    thousands, number = divmod(code & 0xFFFF, 1000)
    has_z, has_m = bool(code & _HAS_Z) or thousands in (1, 3), bool(code & _HAS_M) or thousands in (2, 3)
    srid = struct.unpack_from(f"{order}I", data, start + 5)[0] if code & _HAS_SRID else None
    return Head(
        order=order,
        kind=KINDS.get(number, "collection or a curve"),
        srid=srid,
        point_bytes=8 * (2 + has_z + has_m),
        end=start + (5 if srid is None else 9),
    )


def read_kind_and_point(data: bytes) -> tuple[str, tuple[float, float] | None]:
    """The point is None for other kinds."""
    head = read_head(data)
    if head.kind == "point":
        x, y = struct.unpack_from(f"{head.order}dd", data, head.end)
        return head.kind, (x, y)
    if head.kind in _PART_KINDS:
        _check_parts(data, head)
    return head.kind, None


def _check_parts(data: bytes, head: Head) -> None:
    """GEOS follows parts within parts until its stack overflows, which ends the process."""
    (num_parts,) = struct.unpack_from(f"{head.order}I", data, head.end)
    position = head.end + 4
    for _ in range(num_parts):
        part = read_head(data, position)
        if part.kind != _PART_KINDS[head.kind]:
            raise ValueError
        if part.kind == "point":
            position = part.end + part.point_bytes
            continue
        (num_rings,) = struct.unpack_from(f"{part.order}I", data, part.end)
        position = part.end + 4
        for _ in range(num_rings):
            (num_points,) = struct.unpack_from(f"{part.order}I", data, position)
            position += 4 + num_points * part.point_bytes
