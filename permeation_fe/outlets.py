"""The only calls that go against the flow of the package: from results to files and pictures.

Users write `result.save(...)` and `simulate(..., checkpoint=...)`, though storage and display
build on the results and not the other way round. Each call here imports them when it is made.
"""

from pathlib import Path
from typing import Any


def checkpoint(folder: Path, *arguments: Any) -> Any:
    """The observer of a run that keeps its checkpoint in a folder."""
    from permeation_fe.storage.checkpoint import Checkpoint

    return Checkpoint(folder, *arguments)
