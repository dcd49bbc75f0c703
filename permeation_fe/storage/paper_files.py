"""The files of the paper's tables."""

from permeation_fe.storage.formats import Files, csv_columns
from permeation_fe.studies.paper import TABLES, Paper

FILES = [f"{name}.csv" for name in TABLES]


def data_files(paper: Paper) -> Files:
    """The content of each file by name."""
    return {f"{name}.csv": csv_columns(columns) for name, columns in paper.tables.items()}
