"""The choice of engine, and whether the installed DOLFINx can be used."""

import functools
import importlib
import importlib.util
import logging

from permeation_fe.case.model import Case, Plate, Tube
from permeation_fe.errors import CaseError

DOLFINX_SERIES = ("0.10", "0.11")

NOT_INSTALLED = "DOLFINx is not installed"
_REMEDY = (
    "To get one that works, run `make install` or `conda env create -f environment.yml` in the "
    "project's folder. `permeation-fe doctor` lists other ways."
)


def choose_engine(case: Case, wanted: str) -> str:
    """The engine's name, with "auto" settled, if it is installed and can solve this case."""
    if wanted not in ("auto", "petsc", "compiled"):
        raise CaseError(f"engine: there is no engine {wanted!r}. Choose auto, petsc or compiled.")
    is_wall = isinstance(case.specimen, Plate | Tube)
    if wanted == "compiled":
        if not is_wall:
            raise CaseError("engine: the compiled engine solves plates and tubes only. Use petsc.")
        return wanted
    fault = dolfinx_fault()
    if fault is None:
        return "petsc"
    if not is_wall:
        raise CaseError(f"specimen.shape: a 2D or 3D specimen needs DOLFINx. {fault}. {_REMEDY}")
    if wanted == "petsc":
        raise CaseError(
            f"engine: petsc cannot run. {fault}. {_REMEDY} The compiled engine solves any 1D case."
        )
    if fault != NOT_INSTALLED:
        logging.getLogger("permeation_fe").warning(f"{fault}, so the compiled engine is used.")
    return "compiled"


@functools.cache
def dolfinx_fault() -> str | None:
    """Why the petsc engine cannot run, or None if it can. Finding out loads it, and starts MPI."""
    if importlib.util.find_spec("dolfinx") is None:
        return NOT_INSTALLED
    try:
        importlib.import_module("permeation_fe.solver.petsc")
        version = importlib.import_module("dolfinx").__version__
        if ".".join(version.split(".")[:2]) not in DOLFINX_SERIES:
            return f"DOLFINx is version {version}, where {' or '.join(DOLFINX_SERIES)} is needed"
        scalar = importlib.import_module("petsc4py.PETSc").ScalarType.__name__
        if scalar != "float64":
            return f"PETSc is built for {scalar} numbers, where real ones (float64) are needed"
        importlib.import_module("permeation_fe.solver.petsc.engine")
    except Exception as error:  # libraries that do not match raise errors of every kind
        reason = " ".join(str(error).split())
        return f"DOLFINx, PETSc or MPI does not load ({type(error).__name__}: {reason})"
    return None
