"""Finite-element simulation and fitting of hydrogen permeation tests.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
importing the package costs almost nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from permeation_fe.errors import CaseError, SolveError
from permeation_fe.version import __version__

if TYPE_CHECKING:
    from permeation_fe.analysis import analyse
    from permeation_fe.analysis.result import Analysis
    from permeation_fe.case import load_case, three_stage
    from permeation_fe.case.model import (
        Arrhenius,
        Block,
        Case,
        Disc,
        Face,
        Initial,
        Layer,
        Material,
        MeshFile,
        Plate,
        Stage,
        Trap,
        Tube,
    )
    from permeation_fe.fitting import Fit, fit, load_fit
    from permeation_fe.physics.fick import fick_flux, fick_time
    from permeation_fe.physics.regimes import integral_lag, regime, regime_lag
    from permeation_fe.records import read_record
    from permeation_fe.records.record import Record
    from permeation_fe.results.result import Result, StageResult
    from permeation_fe.simulation.simulate import simulate
    from permeation_fe.storage.run_files import load_result
    from permeation_fe.studies.sweep_result import Sweep
    from permeation_fe.studies.sweeping import sweep

_MODULES = {
    "case": "load_case three_stage",
    "case.model": (
        "Arrhenius Block Case Disc Face Initial Layer Material MeshFile Plate Stage Trap Tube"
    ),
    "analysis": "analyse",
    "analysis.result": "Analysis",
    "fitting": "Fit fit load_fit",
    "records": "read_record",
    "records.record": "Record",
    "physics.fick": "fick_flux fick_time",
    "physics.regimes": "integral_lag regime regime_lag",
    "storage.run_files": "load_result",
    "results.result": "Result StageResult",
    "simulation.simulate": "simulate",
    "studies.sweep_result": "Sweep",
    "studies.sweeping": "sweep",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = [
    "Analysis",
    "Arrhenius",
    "Block",
    "Case",
    "CaseError",
    "Disc",
    "Face",
    "Fit",
    "Initial",
    "Layer",
    "Material",
    "MeshFile",
    "Plate",
    "Record",
    "Result",
    "SolveError",
    "Stage",
    "StageResult",
    "Sweep",
    "Trap",
    "Tube",
    "__version__",
    "analyse",
    "fick_flux",
    "fick_time",
    "fit",
    "integral_lag",
    "load_case",
    "load_fit",
    "load_result",
    "read_record",
    "regime",
    "regime_lag",
    "simulate",
    "sweep",
    "three_stage",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
