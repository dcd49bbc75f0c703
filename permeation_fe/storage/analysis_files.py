"""The files of an analysis."""

from pathlib import PurePath

from permeation_fe.analysis.result import Analysis
from permeation_fe.analysis.verdict import verdict
from permeation_fe.storage.formats import Files, json_text, to_json
from permeation_fe.version import __version__

VERSION = 1  # nothing reads this format back, so it has no migrations

DATA = "analysis.json"


def data_files(analysis: Analysis) -> Files:
    """The content of each file by name."""
    transients = [to_json(t) | {"verdict": verdict(t)} for t in analysis.transients]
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
    return {DATA: json_text(document, VERSION)}
