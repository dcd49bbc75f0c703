"""The files of an analysis."""

from dataclasses import asdict
from pathlib import PurePath

from permeation_fe.analysis.result import Analysis
from permeation_fe.analysis.verdict import verdict
from permeation_fe.storage.formats import json_text
from permeation_fe.version import __version__

DATA = "analysis.json"


def data_files(analysis: Analysis) -> dict[str, str | bytes]:
    """The content of each file by name."""
    transients = [asdict(t) | {"verdict": verdict(t)} for t in analysis.transients]
    document = {
        "version": __version__,
        "source": PurePath(analysis.record.source).name,
        "rows": len(analysis.record.time),
        "thickness": analysis.thickness,
        "area": analysis.area,
        "transients": transients,
        "notes": analysis.notes,
        "warnings": analysis.warnings,
    }
    return {DATA: json_text(document)}
