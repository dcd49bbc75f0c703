"""From a current's curve to its record, and from quantities as users give them to SI."""

import math
from numbers import Real

from permeation_fe.case import units
from permeation_fe.errors import CaseError
from permeation_fe.records.curves import Curve
from permeation_fe.records.record import Record
from permeation_fe.records.request import Request
from permeation_fe.records.series import to_series
from permeation_fe.records.switches import switches_of
from permeation_fe.records.table import Unreadable

_RANGE = 1e15  # of a size in SI, either way from 1


def to_record(
    curve: Curve,
    request: Request,
    source: str,
    format: str,
    area: float | None,
    nominal: float | None,
) -> Record:
    """The rows that have both numbers, with notes on what was taken and what was not."""
    table = curve.table
    series = to_series(curve, request, source)
    time, current, kept = series.time, series.values, series.kept
    if series.measure == units.CURRENT_DENSITY:
        area = _area_of_density(curve, area, nominal)
        current *= area
    switches = {
        table.label(i): found
        for i, values in curve.values.items()
        if i not in curve.pair and len(found := switches_of(time, values[kept], table.headings[i]))
    }
    time_reading = (
        "a clock, in s from its first row" if curve.is_clock else f"in {series.time_unit}"
    )
    notes = (
        f"Read {len(time)} rows as {format}, from {table.place}.",
        f"Time: {table.label(curve.pair[0])}, {time_reading}.",
        f"Current: {table.label(curve.pair[1])}, in {series.unit}.",
        *curve.notes,
    )
    return Record(time, current, source, area, notes, tuple(curve.warnings), switches)


def quantity(name: str, value: float | str, kind: units.Kind) -> float:
    """The finite value in SI of the option with this `name`."""
    try:
        number = units.to_si(value, kind) if isinstance(value, str) else value
    except CaseError as error:
        raise CaseError(f"{name}: {error}.") from None
    if isinstance(number, bool) or not isinstance(number, Real) or not abs(number) < math.inf:
        raise CaseError(f'{name}: give {kind.name} in {kind.si}, or text such as "{kind.example}".')
    return float(number)


def size(name: str, value: float | str, kind: units.Kind) -> float:
    """A `quantity` that must be above zero."""
    number = quantity(name, value, kind)
    if not 1 / _RANGE < number < _RANGE:
        raise CaseError(f'{name}: {value} is not possible. Give one above 0, as "{kind.example}".')
    return number


def _area_of_density(curve: Curve, given: float | None, nominal: float | None) -> float:
    stated = curve.table.area
    area = given or stated or nominal
    if area is None:
        raise Unreadable('the current is a density. Give the area, as in --area "1 cm2".')
    origin = "given" if given else "stated in the file" if stated else "nominal"
    curve.notes.append(
        f"The density was multiplied by {area * 1e4:g} cm2, the area that is {origin}."
    )
    if stated and not math.isclose(area, stated, rel_tol=1e-3):
        curve.warnings.append(
            f"The instrument divided the current by {stated * 1e4:g} cm2, which is not the "
            "area given. Its densities were taken to be right."
        )
    return area
