"""Holes in the text of a file. HDF5 keeps text in heaps with no checksum, and trusts them.

It reads a string with a hole as a shorter one, and never returns from a heap with a hole between
its strings. The layout is that of the HDF5 file format specification, section III.E, Global Heap.
"""

from __future__ import annotations

import os
import struct

HEAP_SIGNATURE = b"GCOL\x01\0\0\0"
_HEAP_HEADER = struct.Struct("<8xQ")
"""The signature, and the size of the whole heap."""
_ITEM_HEADER = struct.Struct("<H6xQ")
"""An item's number and size. Number 0 is the free space at the end."""
_ALIGNMENT = 8
"""Each item is padded to a multiple of this many bytes."""
_HOLE = bytes(16)
"""Neither text nor a list of addresses of 8 bytes has so many zeros in a row."""
_IN_A_LIST_OF_PARTS = b".h5\0C\0"
"""Marks the list of an unfinished run's parts, which does have them, and a checksum too."""


def check_heap(handle: int, start: int) -> None:
    """Raise OSError if the heap at `start` in an open file has a hole."""
    (size,) = _HEAP_HEADER.unpack(os.pread(handle, _HEAP_HEADER.size, start))
    if start + size > os.fstat(handle).st_size or not _is_whole(os.pread(handle, size, start)):
        raise OSError(f"its text at byte {start} is damaged")


def _is_whole(heap: bytes) -> bool:
    """Whether no item has a hole, and the items and free space exactly fill the heap."""
    place = _HEAP_HEADER.size
    while place + _ITEM_HEADER.size <= len(heap):
        number, size = _ITEM_HEADER.unpack_from(heap, place)
        if number == 0:
            return bool(place + size == len(heap))
        place += _ITEM_HEADER.size
        item = heap[place : place + size]
        if _HOLE in item and _IN_A_LIST_OF_PARTS not in item:
            return False
        padding = -size % _ALIGNMENT
        place += size + padding
    return place <= len(heap)
