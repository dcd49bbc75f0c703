"""A first draft for a record, and the starts of a draft's stages on the record's clock.

What a record cannot tell, such as the thickness, is left blank, so the form asks for it.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from permeation_fe.analysis.result import Transient
from permeation_fe.analysis.spectra import heating_rate_of, is_spectrum
from permeation_fe.analysis.transients import analyse_transients
from permeation_fe.app.draft import Draft, Entry, from_typed, text_at
from permeation_fe.app.ranges import written
from permeation_fe.case import units
from permeation_fe.errors import CaseError
from permeation_fe.records.record import Record
from permeation_fe.results.wording import usual_unit

PREFACTOR = "2.0e-7 m2/s"  # of the diffusivity in iron

_IRON = {
    "diffusivity": {"prefactor": PREFACTOR, "energy": "6.7 kJ/mol"},
    "lattice_density": "8.46e28 m-3",
}
_LEVEL = {"fit": ["0.001 mol/m3", "30 mol/m3"]}  # from a mild corrosion to a poisoned cell
_ANY_THICKNESS = 1e-3  # m: no time of a transient depends on it


def starter(record: Record) -> Draft:
    """Iron with a trap, in the test that the record seems to be of."""
    if not (len(record.time) or is_spectrum(record)):
        raise CaseError(
            f"{record.source}: a {record.quantity} needs times. Give the time's column."
        )
    transients: Sequence[Transient] = ()
    if is_spectrum(record) and len(record.temperature):
        case = _spectrum(record)
    elif record.unit == units.PRESSURE.si:
        case = _gas_rig(record)
    else:
        with suppress(CaseError):  # the evaluation tells why
            transients = analyse_transients(record, _ANY_THICKNESS, None, []).transients
        case = _permeation(record, transients)
    draft: Draft = from_typed(case, Path())
    if transients:
        set_starts(draft, [float(f"{transient.start:.4g}") for transient in transients], record)
    return draft


def starts_of(draft: Draft) -> list[float]:
    """As far as the durations tell them."""
    times = []
    with suppress(CaseError):
        first = text_at(draft, "measurement", "start") or "0 s"
        for text in (first, *(entry.text for entry in _durations(draft)[:-1])):
            times.append(0.0 if text == "0" else units.to_si(text, units.TIME))
    return [*accumulate(times)]


def stage_count(draft: Draft) -> int:
    return 3 if "three_stage" in draft else len(draft.get("stages", ()))


def set_starts(draft: Draft, starts: Sequence[float], record: Record) -> None:
    """Give the stages their durations. The last one ends with the record."""
    ends = [*starts[1:], float(record.time[-1])]
    if not all(start < end for start, end in zip(starts, ends, strict=True)):
        raise CaseError("Each stage must start after the one before, and before the record ends.")
    draft.setdefault("measurement", {}).setdefault("start", Entry()).text = written(
        starts[0], "s", 13
    )
    for entry, start, end in zip(_durations(draft, add=True), starts, ends, strict=False):
        entry.text = written(end - start, "s", 9)


def _durations(draft: Draft, add: bool = False) -> list[Entry]:
    get = dict.setdefault if add else dict.get
    if "three_stage" in draft:
        found = get(draft["three_stage"], "durations", [Entry(), Entry(), Entry()])
        return found if isinstance(found, list) else []
    return [get(stage, "duration", Entry()) for stage in draft.get("stages", ())]


def _trap(lowest: int, highest: int) -> dict[str, Any]:
    return {
        "name": "trap",
        "binding_energy": {"fit": [f"{lowest} kJ/mol", f"{highest} kJ/mol"]},
        "density": {"fit": ["1e21 m-3", "1e27 m-3"]},
    }


def _permeation(record: Record, transients: Sequence[Transient]) -> dict[str, Any]:
    unit, size = usual_unit(record.unit)
    empty, height = np.median(record.signal[:5]) / size, np.ptp(record.signal) / size
    bounds = [written(empty + side * 0.1 * height, unit, 3) for side in (-1, 1)]
    case: dict[str, Any] = {
        "temperature": "",
        "specimen": {"thickness": "", "area": ""},
        "material": _IRON | {"traps": [_trap(15, 70)]},
        "measurement": {"background": {"fit": bounds}},
    }
    directions = [transient.direction for transient in transients] or ["rise"]
    if directions == ["rise", "decay", "rise"]:
        return case | {"three_stage": {"concentration": _LEVEL, "eta": {"fit": [0, 0.5]}}}
    levels = {"rise": _LEVEL, "decay": {"fit": ["0 mol/m3", _LEVEL["fit"][1]]}}
    stages = [{"entry": {"concentration": levels[direction]}} for direction in directions]
    charged = {"initial": {"concentration": _LEVEL}} if directions[0] == "decay" else {}
    return case | charged | {"stages": stages}


def _spectrum(record: Record) -> dict[str, Any]:
    rate = written(60 * heating_rate_of(record), "K/min") if len(record.time) else ""
    trap = _trap(30, 110) | {"count": {"fit": [1, 4]}}
    return {
        "temperature": written(np.floor(record.temperature.min()), "K"),
        "specimen": {"thickness": ""},
        "material": _IRON | {"mass_density": "7.87 g/cm3", "traps": [trap]},
        "initial": {"total": {"fit": ["0.05 wppm", "100 wppm"]}},
        "desorption": {
            "rest": "",
            "rate": rate,
            "to": written(np.ceil(record.temperature.max()), "K"),
        },
    }


def _gas_rig(record: Record) -> dict[str, Any]:
    solubility = {"fit": ["1e-4 mol/(m3 Pa^0.5)", "10 mol/(m3 Pa^0.5)"]}
    stage = {
        "entry": {"pressure": ""},
        "exit": {"volume": "", "gas_temperature": ""},
        "duration": written(float(record.time[-1]), "s", 9),
    }
    return {
        "temperature": "",
        "specimen": {"thickness": "", "area": ""},
        "material": {
            "diffusivity": {"fit": ["1e-13 m2/s", "1e-7 m2/s"]},
            "solubility": solubility,
            "lattice_density": _IRON["lattice_density"],
        },
        "stages": [stage],
    }
