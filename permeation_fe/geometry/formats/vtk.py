"""VTK's unstructured grids through meshio, in XML and in the legacy format."""

import lzma
import re
import zlib
from base64 import b64decode
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest.mock import patch
from xml.etree import ElementTree

import numpy as np

from permeation_fe.errors import CaseError
from permeation_fe.geometry.formats.contents import Contents, unsupported
from permeation_fe.geometry.formats.through_meshio import read_as


def read_vtu(path: Path) -> Contents:
    """meshio's own decoding fails on the appended data that ParaView writes by default."""
    from meshio.vtu import _vtu as vtu

    head, _, tail = path.read_bytes().partition(b"<AppendedData")
    tag, _, appended = tail.rpartition(b"</AppendedData>")[0].partition(b"_")
    root = ElementTree.fromstring(head + b"</VTKFile>" * bool(appended))
    if len(pieces := root.findall("*/Piece")) > 1:
        raise CaseError("it is in several pieces. Merge them, as by ParaView's Clean to Grid.")
    if "LZ4" in root.get("compressor", ""):
        raise CaseError("it is compressed by LZ4. Save it with ZLib, or with no compressor.")
    offsets = sorted(int(each.attrib["offset"]) for each in root.iterfind(".//*[@offset]"))
    ends, read_text = dict(pairwise([*offsets, len(appended)])), vtu.VtuReader.read_data

    def read_data(reader: Any, array: Any) -> Any:
        if array.get("type") == "String":  # such as a title
            return np.empty(0)
        if array.get("format", "ascii") == "ascii":
            return read_text(reader, array)
        if array.get("format") == "binary":
            return _numbers(root, array, _decoded(array.text.encode()))
        data = appended[int(array.get("offset")) : ends[int(array.get("offset"))]]
        return _numbers(root, array, data if b"raw" in tag else _decoded(data))

    with (
        patch.multiple(vtu.VtuReader, read_data=read_data),
        patch.multiple(ElementTree, parse=lambda *_: ElementTree.ElementTree(root)),
    ):
        contents = read_as("vtu", path)
    if skipped := int(pieces[0].attrib["NumberOfCells"]) - len(contents.dimensions):
        raise unsupported(f"{abs(skipped)} of a type that cannot be read")
    arrays = {array.get("Name"): array for array in pieces[0].iter("DataArray")}
    fields = []
    for field in contents.fields:
        keys = (f"ComponentName{column}" for column in range(field.values.shape[1]))
        names = tuple(arrays[field.name].get(key, "") for key in keys)
        fields.append(replace(field, components=names))
    return replace(contents, fields=fields)


def _decoded(text: bytes) -> bytes:
    """An array's header and its data may each be in base64 on their own."""
    return b"".join(map(b64decode, re.findall(rb"[^=]+=*", text.strip())))


def _numbers(root: Any, array: Any, data: bytes) -> Any:
    """A header gives the number of bytes, or if they are compressed the size of each block."""
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(root.get("header_type", "UInt32").lower()).newbyteorder(order)
    first = int(np.frombuffer(data, word, 1)[0])
    if compressor := root.get("compressor"):
        header = np.frombuffer(data, word, 3 + first)
        edges = np.cumsum([header.nbytes, *header[3:].tolist()])
        unpack: Any = lzma.decompress if "LZMA" in compressor else zlib.decompress
        data = b"".join(unpack(data[start:end]) for start, end in pairwise(edges))
    else:
        data = data[word.itemsize : word.itemsize + first]
    values = np.frombuffer(data, np.dtype(array.get("type").lower()).newbyteorder(order))
    width = int(array.get("NumberOfComponents") or 1)
    return values.reshape(-1, width) if width > 1 else values


def read_vtk(path: Path) -> Contents:
    from meshio.vtk import _vtk_42, _vtk_51

    data = path.read_bytes()
    if re.search(rb"(?i)DATASET\s+POLYDATA", data[:1000]):
        raise CaseError("it is PolyData. Make a grid of it, as by ParaView's Clean to Grid.")
    with _knowing_symmetric_tensors(_vtk_42), _knowing_symmetric_tensors(_vtk_51):
        contents = read_as("vtk", path)
    declared = re.search(rb"(?im)^CELL_TYPES\s+(\d+)", data)
    if declared and int(declared[1]) != len(contents.dimensions):
        raise CaseError("some of its cells are missing, or cannot be read. It may be truncated.")
    return contents


def _knowing_symmetric_tensors(version: Any) -> Any:
    read_other = version._read_subsection

    def read(file: Any, state: Any) -> None:
        if state.section == "TENSORS6":
            data = state.point_data if state.active == "POINT_DATA" else state.cell_data_raw
            data |= version._read_field(file, state.num_items, state.split, [6], state.is_ascii)
        else:
            read_other(file, state)

    return patch.multiple(version, _read_subsection=read)
