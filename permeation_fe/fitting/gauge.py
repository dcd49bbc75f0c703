"""What an instrument reads of a solved case: a current, a flux, a desorption rate or a pressure."""

from dataclasses import dataclass

from permeation_fe import outlets
from permeation_fe.arrays import Floats
from permeation_fe.case import signal_units
from permeation_fe.case.constants import FARADAY
from permeation_fe.case.model import Case
from permeation_fe.case.names import exit_area_of, mean_density
from permeation_fe.case.signal_units import FLOW, FLUX, RATE, RATE_BY_ATOMS, RATE_BY_WEIGHT
from permeation_fe.case.units import CURRENT, PRESSURE, from_appm, from_wppm
from permeation_fe.fitting.unknowns import BACKGROUND, Model, refusal
from permeation_fe.physics.scaling import scale
from permeation_fe.records import signals
from permeation_fe.records.record import Record, quantity_in
from permeation_fe.simulation.repeatable import Solution

_DENSITIES = {RATE_BY_WEIGHT.si: "mass_density", RATE_BY_ATOMS.si: "lattice_density"}


@dataclass(frozen=True)
class Gauge:
    """An instrument that reads in an SI `unit`.

    For a `spectrum` it collects what leaves through every face, and else what leaves the exit. A
    pressure is that of the gas at `face`.
    """

    unit: str
    spectrum: bool
    face: int | None = None

    def reading(self, solution: Solution, times: Floats, first: int) -> Floats:
        """At times from the start of the stage `first`."""
        if self.face is not None:
            return solution.pressure(self.face, times, first)
        if self.unit == RATE.si:
            return solution.desorption_rate(times, first)
        flux = (solution.total_flux if self.spectrum else solution.exit_flux)(times, first)
        if self.unit == FLUX.si:
            return flux
        area = exit_area_of(solution.run.problem.case)
        assert area is not None
        return flux * (area if self.unit == FLOW.si else area * FARADAY)


def is_spectrum(case: Case) -> bool:
    """Whether it ends by being heated until its hydrogen has left."""
    stages = scale(case, 1e-3, outlets.read_log).stages
    return next((stage.is_spectrum for stage in reversed(stages) if stage.heats), False)


def likeliest_signals(case: Case) -> tuple[signals.Signal, ...]:
    """Which column of a file to take for a case, where it has several."""
    if _closed_face(case) is not None:
        return (signals.PRESSURE,)
    return (signals.RELEASE,) if is_spectrum(case) else (signals.CURRENT,)


def gauge_of(model: Model, case: Case, record: Record) -> Gauge:
    """The instrument that made a record, if the case can give its signal."""
    unit, face = _in_si(record.unit), _closed_face(case)
    holds = f"{record.source} holds a {record.quantity}"
    if unit == PRESSURE.si and face is None:
        raise refusal(
            model.file,
            "measurement.file",
            f"{holds}, and no face of the case closes a volume of gas. Give the rig's, as in "
            'exit = { volume = "50 cm3" }, or choose another signal_column',
        )
    if unit == CURRENT.si and is_spectrum(case):
        raise refusal(
            model.file,
            "measurement.file",
            f"{holds}, and the case ends with a spectrum. A spectrometer's current says nothing "
            "without its calibration, so give the record as a desorption rate or a flow",
        )
    if unit in (CURRENT.si, FLOW.si) and exit_area_of(case) is None:
        remedy = f'a {record.quantity} needs it, as in area = "1 cm2"'
        raise refusal(model.file, "specimen.area", f"missing; {remedy}")
    return Gauge(unit, is_spectrum(case), face if unit == PRESSURE.si else None)


def unit_size(model: Model, case: Case, unit: str) -> float:
    """In SI, of a record's unit. A rate in ppm depends on the metal."""
    if (name := _DENSITIES.get(unit)) is None:
        return 1.0
    density = mean_density(case, name)
    if density is None or any(key.endswith(name) for key in model.columns):
        raise refusal(
            model.file,
            f"material.{name}",
            f"a record in {unit} needs its value, for every material. Or give it in {RATE.si}",
        )
    return (from_wppm if unit == RATE_BY_WEIGHT.si else from_appm)(1.0, density)


def background_size(model: Model, case: Case, record: Record) -> float:
    """In the gauge's unit, of the unit that the background is given in."""
    background = model.measurement.background
    if BACKGROUND in model.columns:
        unit = model.axes[model.columns[BACKGROUND]].unit
    else:
        unit = getattr(background, "unit", CURRENT.si) if background else record.unit
    if _in_si(unit) != _in_si(record.unit):
        example = signal_units.SIGNALS[record.unit].example
        raise refusal(
            model.file,
            BACKGROUND,
            f"this is a {quantity_in(unit)}, and {record.source} holds a {record.quantity}. Give "
            f'it in a unit of that, as in "{example}"',
        )
    return unit_size(model, case, unit)


def _in_si(unit: str) -> str:
    return RATE.si if unit in _DENSITIES else unit


def _closed_face(case: Case) -> int | None:
    """The number of the exit, or else of the entry, if it ever closes a volume."""
    for number, side in ((1, "exit"), (0, "entry")):
        if any(getattr(stage, side).volume is not None for stage in case.stages):
            return number
    return None
