"""Reads the records, and hands them to the evaluation that suits their signal."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from permeation_fe.analysis.result import Analysis, RigAnalysis, SpectrumAnalysis
from permeation_fe.analysis.rig import Rig, analyse_rig
from permeation_fe.analysis.spectra import analyse_spectra, is_spectrum
from permeation_fe.analysis.transients import analyse_transients
from permeation_fe.case import units
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.errors import CaseError
from permeation_fe.records import signals
from permeation_fe.records.conversion import quantity, size
from permeation_fe.records.reading import Source, read
from permeation_fe.records.record import Record

Quantity = float | str  # a number in SI, or text with a unit

_NOMINAL_AREA = 1e-4  # m2: no figure but the currents depends on it
_RIG = {"volume": units.VOLUME, "pressure": units.PRESSURE, "gas_temperature": units.TEMPERATURE}
_SIZES = {"thickness": units.LENGTH, "area": units.AREA, **_RIG}


def analyse(
    source: Source | Sequence[Source],
    *,
    thickness: Quantity | None = None,
    area: Quantity | None = None,
    start: Quantity | Iterable[Quantity] | None = None,
    time_unit: str | None = None,
    current_unit: str | None = None,
    time_column: str | int | None = None,
    current_column: str | int | None = None,
    table: int | None = None,
    signal_unit: str | None = None,
    signal_column: str | int | None = None,
    temperature_unit: str | None = None,
    temperature_column: str | int | None = None,
    volume: Quantity | None = None,
    pressure: Quantity | None = None,
    gas_temperature: Quantity | None = None,
    heating_rate: Quantity | Iterable[Quantity] | None = None,
) -> Analysis | RigAnalysis | SpectrumAnalysis:
    """Evaluate a record in the standard way for its signal, with no case file.

    A current or a flux gives each rise and decay, with its effective diffusivity by four methods.
    The pressure in a closed `volume` at a `gas_temperature` gives the time lag, and with the
    upstream `pressure` the permeability and the solubility. A spectrum gives its peaks and its
    total, and a list of them Kissinger's energies. Without times, each needs its `heating_rate`.

    `source` is a file, a `Record`, or arrays of time and current, in s and A unless units are
    given. Quantities are numbers in SI or text with a unit. `start` is one or more times, on the
    record's clock, at which charging was switched. The other options are those of `read_record`.
    """
    given = dict(locals())
    sizes = {k: None if given[k] is None else size(k, given[k], kind) for k, kind in _SIZES.items()}
    starts = sorted({quantity("start", time, units.TIME) for time in _each(start)})
    rates = [size("heating_rate", rate, units.HEATING_RATE) for rate in _each(heating_rate)]
    likeliest = (signals.RELEASE,) if rates else (signals.PRESSURE,) if volume or pressure else ()
    options = ReaderOptions.among(given)
    records = [_read(each, options, sizes["area"], likeliest) for each in _sources(source)]

    if all(map(is_spectrum, records)):
        _refuse(records[0], "a spectrum", given, ["start", *_RIG])
        return analyse_spectra(records, rates)
    record = next(record for record in records if not is_spectrum(record))
    if len(records) > 1 or not len(record.time):
        raise CaseError(
            f"{record.source}: this is a {record.quantity}, and no spectrum. Analyse it on its "
            "own, against time. A spectrometer's signal must first be calibrated."
        )
    if record.unit == units.PRESSURE.si:
        _refuse(record, "a pressure", given, ["heating_rate"])
        return analyse_rig(record, Rig(**sizes), starts)
    _refuse(record, f"a {record.quantity} at one temperature", given, ["heating_rate", *_RIG])
    if sizes["thickness"] is None:
        raise CaseError('thickness: missing; give the specimen\'s, as in --thickness "0.8 mm".')
    return analyse_transients(record, sizes["thickness"], sizes["area"] or record.area, starts)


def _each(values: Any) -> list[Any]:
    many = np.iterable(values) and not isinstance(values, str)
    return [value for value in (values if many else [values]) if value is not None]


def _sources(source: Any) -> Sequence[Source]:
    """A list of files or records, as against a pair of arrays."""
    is_list = isinstance(source, list | tuple) and len(source) > 0
    named = is_list and all(isinstance(each, str | os.PathLike | Record) for each in source)
    return source if named else [source]


def _read(
    source: Source, options: ReaderOptions, area: float | None, likeliest: Sequence[signals.Signal]
) -> Record:
    given = [name for name, value in vars(options).items() if value]
    if not isinstance(source, str | os.PathLike) and any("unit" not in name for name in given):
        raise CaseError("Columns and tables can be chosen only in a file.")
    if given and isinstance(source, Record):
        raise CaseError("A Record has its units already. Give them to read_record instead.")
    return read(source, options, area, _NOMINAL_AREA, likeliest)


def _refuse(record: Record, kind: str, given: Mapping[str, Any], names: Sequence[str]) -> None:
    """An option that does nothing shows that the record is not what it was taken for."""
    for name in names:
        if _each(given[name]):
            raise CaseError(
                f"{record.source}: this is {kind}, for which --{name.replace('_', '-')} means "
                "nothing. Leave that out, or choose another --signal-column."
            )
