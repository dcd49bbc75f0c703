"""The weak form, in UFL. For every test function v,

    d/dt integral(C v) + integral(D S grad(u) . grad(v)) = integral(inflow v) over the faces

The content C and the inflow are lumped, so they need only the integral of each v: `volume` and
`area`. In the forms, `permeability` is D S, `share` is 1 in the material that is asked about, and
`girth` is 2 pi r in a body of revolution, and 4 pi r^2 in a sphere.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import basix.ufl
import ufl
from cffi import VerificationError
from dolfinx import fem

from permeation_fe.errors import CaseError
from permeation_fe.geometry.mesh import girth_at
from permeation_fe.solver.installed import compiler_path
from permeation_fe.solver.parallel import Comm

FACE = 1  # the tag of whichever face an integral is asked over


class Forms(NamedTuple):
    """Four forms, and their coefficients: u, and three that are constant in each cell."""

    stiffness: Any
    volume: Any
    area: Any
    gradient_flow: Any
    u: Any
    permeability: Any
    share: Any
    mid_radius: Any


def _weak_form(cell: str, dimension: int, turns: int, at_corners: bool) -> Forms:
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(dimension,)))
    nodal = ufl.FunctionSpace(domain, basix.ufl.element("Lagrange", cell, 1))
    cellwise = ufl.FunctionSpace(domain, basix.ufl.element("DG", cell, 0))
    u, w, v = ufl.Coefficient(nodal), ufl.TrialFunction(nodal), ufl.TestFunction(nodal)
    permeability, share, mid_radius = (ufl.Coefficient(cellwise) for _ in range(3))
    r, normal = ufl.SpatialCoordinate(domain)[0], ufl.FacetNormal(domain)
    dx, ds = ufl.dx(domain, degree=4 if dimension < 3 else 3), ufl.ds(domain, degree=3)

    girth = corner_girth = girth_at(r, turns)
    # Quadrature at the corners keeps a box from undershooting. There the radius is taken as the
    # lumped volume weights it, which also keeps nodes on the axis coupled.
    if turns == 1 and at_corners:
        corner_girth = girth_at((r + 2 * mid_radius) / 3, turns)
    dk = ufl.dx(domain, scheme="vertex", degree=1) if at_corners else dx

    return Forms(
        stiffness=permeability * ufl.dot(ufl.grad(w), ufl.grad(v)) * corner_girth * dk,
        volume=share * v * girth * dx,
        area=share * v * girth * ds(FACE),
        gradient_flow=-permeability * ufl.dot(ufl.grad(u), normal) * girth * ds(FACE),
        u=u,
        permeability=permeability,
        share=share,
        mid_radius=mid_radius,
    )


_compiled: dict[tuple[str, int, int, bool], Forms] = {}


def forms_for(comm: Comm, cell: str, dimension: int, turns: int, at_corners: bool) -> Forms:
    """The forms for a kind of mesh, compiled once."""
    key = cell, dimension, turns, at_corners
    if not all(comm.allgather(key in _compiled)):
        forms = _weak_form(*key)
        with _compiler_at_hand():
            compiled = [_compile(comm, form) for form in forms[:4]]
        _compiled[key] = Forms._make([*compiled, *forms[4:]])
    return _compiled[key]


@contextmanager
def _compiler_at_hand() -> Iterator[None]:
    """FFCx looks for the C compiler on PATH. If it fails, the user is told what to do."""
    before = os.environ.get("PATH", os.defpath)
    os.environ["PATH"] = compiler_path()
    try:
        yield
    except (VerificationError, RuntimeError) as error:  # on one rank, and on several
        raise CaseError(
            f"engine: DOLFINx could not compile its forms ({error}). It needs a working C "
            "compiler: see `permeation-fe doctor`. The compiled engine solves any 1D case."
        ) from None
    finally:
        os.environ["PATH"] = before


def _compile(comm: Comm, form: Any) -> Any:
    try:
        return fem.compile_form(comm, form)
    except (OSError, RuntimeError):
        # The cache cannot be written, or holds the lock of a run that was killed.
        with tempfile.TemporaryDirectory() as folder:
            return fem.compile_form(comm, form, jit_options={"cache_dir": comm.bcast(folder)})
