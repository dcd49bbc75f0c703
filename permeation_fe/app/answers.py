"""What the page shows of a draft and of its record, from the package's own functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from permeation_fe.analysis.analyse import analyse
from permeation_fe.analysis.spectra import is_spectrum
from permeation_fe.app.draft import Draft, Entry, by_key, dropped, to_typed
from permeation_fe.app.starters import starter
from permeation_fe.case import CaseFile, units
from permeation_fe.case.faults import Faults
from permeation_fe.case.keys import MEASUREMENT
from permeation_fe.case.reader_options import ReaderOptions
from permeation_fe.case.spec import Reader
from permeation_fe.case.tables import declared
from permeation_fe.case.values import File
from permeation_fe.display.charts import Panel
from permeation_fe.display.kinds import presentation_of
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.fitting.preview import Preview, as_plate, guessed, preview
from permeation_fe.records import signals
from permeation_fe.records.reading import read
from permeation_fe.records.record import Record
from permeation_fe.simulation.film import Frame, film
from permeation_fe.simulation.simulate import simulate

Typed = Mapping[str, Any]

_NOMINAL_AREA = 1e-4  # m2: a current density is drawn for this until the case has its own
_STAND_IN = "A plate stands in for this shape, until it is fitted."
_KEPT = 8  # records and evaluations


@dataclass(frozen=True)
class Shown:
    """A `record` with the `preview` of its model, or else the `panel` of a run."""

    record: Record | None = None
    preview: Preview | None = None
    panel: Panel | None = None
    notes: Sequence[str] = ()
    faults: str = ""


def file_of(typed: Typed, folder: Path) -> CaseFile:
    """The case, if every file that it names has been dropped. A mesh's file may name any other."""
    if typed.get("specimen", {}).get("shape") == "mesh":
        raise CaseError(
            "specimen.shape: a mesh is not solved on this page; use `permeation-fe run`"
        )
    file, faults = CaseFile.from_table(typed, folder=folder), Faults()

    def check(key: str, value: Any, spec: object) -> None:
        if isinstance(spec, File) and not (value.parent == folder and value.is_file()):
            faults.add(key, f"{value.name} has not been dropped on this page; drop it too")

    file.mapped(check)
    faults.refuse()
    return file


def checked(draft: Draft, folder: Path) -> CaseFile:
    """The case with its guesses, unless a field is empty or a bound is at fault."""
    if blanks := [key for key, (node, _) in by_key(draft).items() if _is_wanted(key, node)]:
        raise CaseError("\n".join(f"{key}: give this a value" for key in blanks))
    file_of(to_typed(draft, True), folder)
    return guessed(file_of(to_typed(draft, False), folder))


def record_of(typed: Typed, folder: Path) -> Record | None:
    """The one that the case names, whatever else may be wrong with the case."""
    given = typed.get("measurement", {})
    if "file" not in given:
        return None
    reader, keys = Reader(), declared(ReaderOptions)
    tree = reader.read("measurement", {k: v for k, v in given.items() if k in keys}, MEASUREMENT)
    reader.faults.refuse()
    try:
        area = units.to_si(str(typed.get("specimen", {}).get("area")), units.AREA)
    except CaseError:
        area = 0.0
    path, options = dropped(given["file"], folder), ReaderOptions(**tree)
    is_rig = "volume" in _face(typed, "exit")
    likeliest = signals.RELEASE if "desorption" in typed else signals.PRESSURE if is_rig else None
    return _read(path, path.stat().st_mtime_ns, options, area if area > 0 else None, likeliest)


@lru_cache(maxsize=_KEPT)
def _read(
    path: Path,
    changed: int,
    options: ReaderOptions,
    area: float | None,
    signal: signals.Signal | None,
) -> Record:
    return read(path, options, area, _NOMINAL_AREA, [signal] if signal else (), as_keys=True)


def model_of(draft: Draft, folder: Path, record_alone: bool) -> Shown:
    """As much as can be shown in spite of any faults."""
    record = None
    try:
        record = record_of(to_typed(draft, False), folder)
        if record_alone:  # it has had no starter, for the reason that this tells
            if record:
                starter(record)
            return Shown(record, notes=["If this is your curve, press Enter to go on."])
        file = checked(draft, folder)
        case = file.build()
        notes = () if as_plate(case) is case else (_STAND_IN,)
        if record is not None:
            return Shown(record, preview(file, record), notes=notes)
        result = simulate(as_plate(case), engine="compiled")
    except (CaseError, SolveError) as error:
        return Shown(record, faults=str(error))
    presentation = presentation_of(type(result))
    assert presentation.details is not None
    return Shown(panel=presentation.details(result).curves[0], notes=notes)


def _is_wanted(key: str, node: object) -> bool:
    """Whether it is a field that is empty, though it needs a value."""
    is_optional = key.startswith("measurement.") or key.endswith(("name", "title"))
    return isinstance(node, Entry) and not (node.text.strip() or node.bounds or is_optional)


def film_of(draft: Draft, folder: Path) -> tuple[list[Frame], bool]:
    """Also whether it is dimensionless."""
    case = checked(draft, folder).build()
    return film(as_plate(case)), case.dimensionless


def evaluation(
    drafts: Sequence[Draft], folder: Path, starts: Sequence[float]
) -> tuple[object, Record | None]:
    """That of the first case, or why it has none, and its record. Without one, it is a run."""
    record = None
    try:
        cases = [to_typed(draft, False) for draft in drafts]
        if record := record_of(cases[0], folder):
            return _standard(record, cases, folder, starts), record
        case = checked(drafts[0], folder).build()
        if as_plate(case) is not case:
            return "For this shape, download the case and give it to `permeation-fe run`.", None
        return simulate(case, engine="compiled"), None
    except (CaseError, SolveError) as error:
        return str(error) if record else "", record  # any other fault shows with the model


def _standard(
    record: Record, cases: Sequence[Typed], folder: Path, starts: Sequence[float]
) -> object:
    """A spectrum is taken with all the others."""
    typed = cases[0]
    if is_spectrum(record):
        found = [
            (record_of(case, folder), case.get("desorption", {}).get("rate")) for case in cases
        ]
        records, rates = zip(*((r, rate) for r, rate in found if r and is_spectrum(r)), strict=True)
        return _analysed(records, heating_rate=rates if all(rates) else None)
    specimen = typed.get("specimen", {})
    options = {"thickness": specimen.get("thickness"), "area": specimen.get("area")}
    if record.unit == units.PRESSURE.si:
        options |= {key: _face(typed, "exit").get(key) for key in ("volume", "gas_temperature")}
        options["pressure"], starts = _face(typed, "entry").get("pressure"), starts[:1]
    elif not isinstance(options["thickness"], str):
        raise CaseError("Give the specimen's thickness to see the standard evaluation.")
    plain = {key: value for key, value in options.items() if isinstance(value, str)}
    return _analysed((record,), start=tuple(starts), **plain)


@lru_cache(maxsize=_KEPT)
def _analysed(records: tuple[Record, ...], **options: Any) -> object:
    return analyse(records, **options)


def _face(typed: Typed, side: str) -> Typed:
    """That of stage 1."""
    face = (typed.get("stages") or [{}])[0].get(side)
    return face if isinstance(face, Mapping) else {}
