"""A plate that stands in for a disc, a block or a mesh, and is far quicker to solve."""

from dataclasses import dataclass, replace

import numpy as np

from permeation_fe.arrays import Floats
from permeation_fe.case.model import Case
from permeation_fe.case.names import depth_of, exit_area_of, layers_of, materials_of
from permeation_fe.case.specimens import Layer, Line, Plate
from permeation_fe.case.varying import StressField
from permeation_fe.simulation.repeatable import mean_depth
from permeation_fe.solver.parallel import Comm


@dataclass(frozen=True, eq=False)
class Slopes:
    """How fast the specimen's readings leave the plate's, in a column for each coordinate.

    They were found at `anchor`. Each levels off beyond its `reach`, where it is no guide.
    """

    anchor: Floats
    columns: Floats
    reach: Floats

    def change(self, x: Floats) -> Floats:
        change: Floats = self.columns @ (self.reach * np.tanh((x - self.anchor) / self.reach))
        return change


@dataclass(frozen=True, eq=False)
class StandIn:
    """A plate, `stretch` times as thick as the specimen. A mesh has a mean `depth` for that.

    Its readings times the `gain`, plus the `offset` and what the `slopes` add, are the specimen's.
    """

    depth: float | None
    stretch: float = 1.0
    gain: float = 1.0
    offset: Floats | float = 0.0
    slopes: Slopes | None = None

    def plate(self, case: Case) -> Case:
        """The case without all that varies sideways. A mesh's regions become layers."""
        depth, layers, materials = depth_of(case) or self.depth, layers_of(case), materials_of(case)
        assert depth is not None
        if not layers and list(materials) != [""]:
            named = {name or "the rest": material for name, material in materials.items()}
            layers = tuple(Layer(material=name, thickness=depth / len(named)) for name in named)
            case = replace(case, material=None, materials=named)
        plate = Plate(
            thickness=None if layers else self.stretch * depth,
            layers=tuple(replace(each, thickness=self.stretch * each.thickness) for each in layers),
            area=exit_area_of(case),
        )
        has_field = case.load and isinstance(case.load.hydrostatic_stress, StressField)
        return replace(
            case,
            specimen=plate,
            stages=tuple(replace(stage, on={}) for stage in case.stages),
            probes={},
            load=None if has_field else case.load,
        )

    def corrected(self, x: Floats, readings: Floats) -> Floats:
        """The specimen's readings, from the plate's."""
        return self.gain * readings + self.offset + (self.slopes.change(x) if self.slopes else 0.0)


def stand_in_for(case: Case, comm: Comm | None) -> StandIn | None:
    """None for a specimen that is solved in one dimension already."""
    if isinstance(case.specimen, Line):
        return None
    return StandIn(None if depth_of(case) else mean_depth(case, comm))
