"""The copies of a user's mesh and logs that let a result be run again wherever its folder goes."""

import itertools
import os
import re
from dataclasses import replace
from pathlib import Path

from permeation_fe.case.model import Case, MeshFile
from permeation_fe.case.stages import logs_of, with_logs
from permeation_fe.case.varying import Log
from permeation_fe.storage.folder import AS_GIVEN

# How a mesh file names the further files that it needs.
_HDF5 = rb">\s*([^<>]+?):\s*/"
_INCLUDED = rb"""(?im)^(?![ \t]*\*\*).*\bINPUT\s*=\s*("[^"\n]+"|[^,\r\n]*[^,\s])"""
_REFERENCES = {".inp": _INCLUDED, ".xdmf": _HDF5, ".xmf": _HDF5}


def input_copies(case: Case) -> dict[str, Path]:
    """The files that a case reads, by their names in an output folder."""
    return mesh_copies(case) | {name: file for file, name in _log_names(case).items()}


def _log_names(case: Case) -> dict[Path, str]:
    """For each log's file that is there. Two of one name, from two folders, are kept apart."""
    names: dict[Path, str] = {}
    taken = {name.casefold() for name in mesh_copies(case)} if any(logs_of(case)) else set()
    for file in (Path(log.file).absolute() for log in logs_of(case)):
        if file not in names and os.access(file, os.R_OK) and file.is_file():
            options = (f"{AS_GIVEN}/{'_' * count}{file.name}" for count in itertools.count())
            names[file] = next(name for name in options if name.casefold() not in taken)
            taken.add(names[file].casefold())
    return names


def mesh_copies(case: Case) -> dict[str, Path]:
    """The files of a case's mesh, by their names in an output folder. The main one is first.

    There are none if one is missing or lies outside the mesh's folder, as copies would not work.
    """
    if not isinstance(case.specimen, MeshFile):
        return {}
    main = Path(case.specimen.file)
    pattern, names = _REFERENCES.get(main.suffix.lower()), [Path(main.name)]
    for name in names:
        file = main.parent / name
        if name.anchor or ".." in name.parts or not (os.access(file, os.R_OK) and file.is_file()):
            return {}
        if pattern and (pattern is _INCLUDED or file == main):
            names += sorted(_named_in(file, pattern) - set(names))
    return {f"{AS_GIVEN}/{name.as_posix()}": main.parent / name for name in names}


def _named_in(file: Path, pattern: bytes) -> set[Path]:
    with file.open("rb") as lines:  # nearly all are numbers, which need not be held or searched
        text = b"".join(line for line in lines if b"=" in line or b":" in line)
    names = re.findall(pattern, text.replace(b"\0", b""))
    return {Path(os.fsdecode(name.strip(b'"'))) for name in names}


def as_stored(case: Case) -> Case:
    """The case with its files named from the output folder, or in full if that has no copy."""
    names = _log_names(case)

    def copied(log: Log) -> Log:
        file = Path(log.file).absolute()
        return replace(log, file=Path(names.get(file, file)))

    case = with_logs(case, copied) if any(logs_of(case)) else case
    if not isinstance(case.specimen, MeshFile):
        return case
    file = next(iter(mesh_copies(case)), None) or Path(case.specimen.file).absolute()
    return replace(case, specimen=replace(case.specimen, file=Path(file)))
