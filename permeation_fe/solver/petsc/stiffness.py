"""The stiffness matrix K, at any temperature."""

from typing import Any

from petsc4py import PETSc

from permeation_fe.arrays import Floats
from permeation_fe.physics.model import Model
from permeation_fe.solver.petsc.domain import Domain

_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
_SUBSET = PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN


class Stiffness:
    """`matrix` is K, and `positive` has its positive entries off the diagonal, if there are any.

    K is the sum of each material's permeability times a matrix of its own. A specimen that is
    heated keeps those, and needs no new assembly unless it is under stress.
    """

    def __init__(self, domain: Domain, model: Model) -> None:
        self._domain, permeability = domain, model.diffusivity * model.solubility
        self._parts: list[tuple[Any, Any]] = []
        if model.is_heated and not model.stress:
            materials = range(len(model.materials))
            shares = ([float(own == m) for m in materials] for own in materials)
            self._parts = [domain.stiffness(share, 1.0) for share in shares]
            self.matrix, self.positive = (_sum(part) for part in zip(*self._parts, strict=True))
            self.update(permeability, 1.0)
        else:
            self._assemble(permeability, 1.0)

    def update(self, permeability: Floats, temperature: float) -> None:
        """Take each material's permeability, and the temperature at which any stress acts on it."""
        if not self._parts:
            self._assemble(permeability, temperature)
            return
        for whole, parts in zip(
            (self.matrix, self.positive), zip(*self._parts, strict=True), strict=True
        ):
            if whole is not None:
                whole.zeroEntries()
                for factor, part in zip(permeability.tolist(), parts, strict=True):
                    if part is not None:
                        whole.axpy(factor, part, _SAME if len(parts) == 1 else _SUBSET)

    def _assemble(self, permeability: Floats, temperature: float) -> None:
        self.matrix, self.positive = self._domain.stiffness(permeability, temperature)

    @property
    def diagonal(self) -> Floats:
        return self.matrix.getDiagonal().array_r.copy()  # type: ignore[no-any-return]

    def destroy(self) -> None:
        for matrix in (self.matrix, self.positive, *(m for part in self._parts for m in part)):
            if matrix is not None:
                matrix.destroy()


def _sum(matrices: tuple[Any, ...]) -> Any:
    """Of those that there are, which has room for the entries of each."""
    whole = None
    for matrix in (each for each in matrices if each is not None):
        if whole is None:
            whole = matrix.copy()
        else:
            whole.axpy(1.0, matrix, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    return whole
