"""The folder of the `run` command, which may also hold a checkpoint and fields."""

import os
from collections.abc import Sequence
from pathlib import Path

from permeation_fe.case import to_table
from permeation_fe.case.model import Case
from permeation_fe.case.specimens import Line
from permeation_fe.errors import CaseError
from permeation_fe.solver.parallel import Comm, on_root
from permeation_fe.storage.folder import OutputFolder, expanded
from permeation_fe.storage.input_copies import as_stored, input_copies
from permeation_fe.storage.run_files import FLUX, PROFILES, SECTIONS, SUMMARY, SURFACE, read_summary

_CHECKPOINT, _FIELDS = "checkpoint", "fields"


class RunFolder(OutputFolder):
    """An output folder with the sub-folders for `simulate`: `checkpoint` and `fields`, or None.

    It `resumes` if that was asked for and there is a checkpoint. A 1D run is too quick to need
    one, and keeps it only on request.
    """

    def __init__(
        self,
        path: Path,
        case: Case,
        pictures: Sequence[str],
        fields: bool,
        resume: bool,
        comm: Comm | None,
    ) -> None:
        path, copies = expanded(path), input_copies(case)
        checkpoints = resume or not isinstance(case.specimen, Line)
        self.resumes = resume and on_root(comm, lambda: _has_checkpoint(path, case))
        self.checkpoint = path / _CHECKPOINT if checkpoints else None
        self.fields = path / _FIELDS if fields else None
        files = [SUMMARY, FLUX, PROFILES, SECTIONS, SURFACE, *copies, *pictures]
        growing = [_CHECKPOINT] * checkpoints + [_FIELDS] * (fields or self.resumes)
        super().__init__(
            path, files, growing=growing, reads=copies.values(), resume=self.resumes, comm=comm
        )


def _has_checkpoint(path: Path, case: Case) -> bool:
    """Whether there is one. A run that left only its results must still be of this case."""
    from permeation_fe.storage.checkpoint import INDEX

    if os.path.lexists(path / _CHECKPOINT / INDEX):
        return True
    table = to_table(as_stored(case))
    stored = read_summary(path).get("case", table) if os.path.lexists(path / SUMMARY) else table
    if stored not in (table, to_table(case)):  # without a copy, a mesh is named in full
        raise CaseError(
            f"{path / SUMMARY}: the case has changed since this run. Undo the change, or start "
            "afresh without --resume."
        )
    return False
