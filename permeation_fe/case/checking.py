"""The rules that a case must keep, however it was built. Those that need a mesh are elsewhere."""

import math
from collections.abc import Container, Mapping
from dataclasses import is_dataclass, replace
from typing import Any

from permeation_fe.case import limits
from permeation_fe.case.dimensionless import check_dimensionless
from permeation_fe.case.faults import STAND_IN, Faults, suggestion
from permeation_fe.case.keys import CASE
from permeation_fe.case.material_rules import check_material, evaluated
from permeation_fe.case.model import (
    FLOWING,
    HELD,
    Block,
    Case,
    Disc,
    Face,
    Initial,
    Material,
    MeshFile,
    Stage,
)
from permeation_fe.case.names import layers_of, materials_by_key
from permeation_fe.case.tree import item_label, join

NO_HYDROGEN = ("stages", "no hydrogen ever enters; charge a face, or give [initial]")


def check(case: Case) -> None:
    """Raise a `CaseError` that lists all that is wrong with a case, by the case file's keys."""
    faults = Faults()
    add_faults(faults, case)
    faults.refuse()


def add_faults(faults: Faults, case: Case) -> None:
    """Add all that is wrong with a case, but for keys that are at fault already."""
    found = Faults()
    sound = CASE.check(found, "", case)
    if sound and not isinstance(case.dimensionless, bool):
        sound = found.must_be("dimensionless", "true or false", case.dimensionless)
    if found:
        faults.merge(found)
    if not sound:
        return
    bad = {key for key, _ in faults}
    if bad:
        case = _with_stand_ins(case, bad)
    rules = Faults()
    _specimen(rules, case)
    _materials(rules, case)
    _stages(rules, case, {".".join(key.split(".")[:2]) for key in bad})
    if case.dimensionless:
        check_dimensionless(rules, case)
    faults += [fault for fault in rules if fault[0] not in bad]
    if not faults and case.dimensionless and not has_hydrogen(case):  # its flux has no scale
        faults.add(*NO_HYDROGEN)


def _with_stand_ins(value: Any, bad: Container[str], key: str = "") -> Any:
    """A copy of a case, or of a part of it, with `STAND_IN` for the number at each `bad` KEY."""
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **_with_stand_ins(vars(value), bad, key))
    if isinstance(value, Mapping):
        return {name: _with_stand_ins(v, bad, join(key, name)) for name, v in value.items()}
    if isinstance(value, tuple | list):
        numbered = enumerate(value, 1)
        return tuple(_with_stand_ins(v, bad, f"{key}.{item_label(v, n)}") for n, v in numbered)
    return STAND_IN if key in bad and isinstance(value, float) else value


def _touching(case: Case, side: str) -> dict[str, Material]:
    """By KEY, the materials that may touch the "entry" or the "exit", or else all in use."""
    if layers := layers_of(case):
        layers = {"entry": layers[:1], "exit": layers[-1:]}.get(side, layers)
        names = [layer.material for layer in layers if layer.material in case.materials]
        return {f"materials.{name}": case.materials[name] for name in names}
    return materials_by_key(case)


def _specimen(faults: Faults, case: Case) -> None:
    specimen = case.specimen
    if isinstance(specimen, MeshFile):
        if specimen.entry == specimen.exit:
            faults.add("specimen.exit", "names the same face as the entry; name another")
        return
    _wall(faults, case, specimen.thickness)
    if isinstance(specimen, Disc):
        for name in ("entry_radius", "exit_radius"):
            if getattr(specimen, name) > specimen.radius > 0:
                faults.add(f"specimen.{name}", "the window must be no larger than specimen.radius")
    elif isinstance(specimen, Block):
        if specimen.cells is None:
            return
        if len(specimen.cells) != 3:
            faults.add("specimen.cells", "must be three counts, [through, across, along]")
        elif math.prod(map(int, specimen.cells)) > limits.BLOCK_CELLS:
            too_many = f"too large for any memory; the limit is {limits.BLOCK_CELLS:,} cells"
            faults.add("specimen.cells", too_many)
    elif specimen.cells is not None and specimen.cells < len(specimen.layers):
        faults.add("specimen.cells", "must be at least the number of layers")


def _wall(faults: Faults, case: Case, thickness: float | None) -> None:
    layers = layers_of(case)
    if layers and thickness is not None:
        faults.add("specimen.thickness", "give either thickness or layers, not both")
    elif not layers and thickness is None:
        faults.add("specimen.thickness", 'missing; give it as in "0.8 mm", or give layers')
    elif case.dimensionless:
        total = sum(layer.thickness for layer in layers) if thickness is None else thickness
        if abs(total - 1) > 1e-9:
            faults.add(
                "specimen.layers" if layers else "specimen.thickness",
                "a case with no units is dimensionless, with a thickness of 1 in all; "
                'or give every value its unit, as in "0.8 mm"',
            )
    for number, layer in enumerate(layers, 1):
        if layer.material not in case.materials:
            missing = f"there is no [materials.{layer.material}]"
            worth_a_hint = case.materials and len(faults) < limits.FAULTS_SHOWN
            remedy = suggestion(layer.material, case.materials) if worth_a_hint else "define it"
            faults.add(f"specimen.layers.{number}.material", f"{missing}; {remedy}")


def _materials(faults: Faults, case: Case) -> None:
    defined = materials_by_key(case)
    if layers_of(case):
        if case.material is not None:
            faults.add("material", "layers do not use it; put its keys under [materials.NAME]")
    elif case.materials and not isinstance(case.specimen, MeshFile):
        faults.add("materials", "only layers and meshes use them; give layers, or one [material]")
    elif not defined and not case.dimensionless:
        faults.add("material.diffusivity", 'missing; give it under [material], as in "1e-8 m2/s"')
    for key, material in defined.items():
        check_material(faults, key, material, case)
    if len(defined) > 1:
        used = _touching(case, "")
        lacking = [key for key, material in used.items() if material.solubility is None]
        for key in lacking if len(lacking) < len(used) else ():
            faults.add(f"{key}.solubility", "missing; give every material a solubility, or none")


def _stages(faults: Faults, case: Case, at_fault: set[str]) -> None:
    if not case.stages:
        faults.add("stages", "missing; give [three_stage], or at least one [[stages]]")
    for number, stage in enumerate(case.stages, 1):
        _face(faults, f"stages.{number}.entry", stage.entry, case, "entry")
        if stage.exit is Stage.exit:
            continue
        _face(faults, f"stages.{number}.exit", stage.exit, case, "exit")
        # A face that could not be read looks sealed.
        if stage.duration is None and _fills_for_ever(stage) and f"stages.{number}" not in at_fault:
            faults.add(
                f"stages.{number}.duration",
                "hydrogen enters and none can leave, so the stage is never steady; "
                "give it a duration",
            )
    if (initial := case.initial) is not None:
        if initial.theta is not None and initial.concentration is not None:
            faults.add("initial", "give either theta or concentration, not both")
        if not case.dimensionless:
            _level(faults, "initial", initial, case, "")


def _fills_for_ever(stage: Stage) -> bool:
    if stage.entry.held or stage.exit.held:
        return False
    faces = (stage.entry, stage.exit)
    return any(f.flux > 0 for f in faces) and not any(f.transfer or f.recombination for f in faces)


def _face(faults: Faults, key: str, face: Face, case: Case, side: str) -> None:
    held = (face.theta is not None) + (face.concentration is not None) + (face.pressure is not None)
    flowing = bool(face.flux or face.transfer or face.recombination)
    if held + flowing > 1:
        given = [name for name in HELD if getattr(face, name) is not None]
        given += [name for name in FLOWING if getattr(face, name)]
        faults.add(
            key,
            f"has two kinds of condition, {' and '.join(given)}; give one of theta, concentration "
            "and pressure, or else any of flux (or current_density), transfer and recombination",
        )
    if not case.dimensionless:
        if face.pressure is not None:
            _gas(faults, key, face.pressure, case, side)
        _level(faults, key, face, case, side)


def _level(faults: Faults, key: str, level: Face | Initial, case: Case, side: str) -> None:
    for where, material in _touching(case, side).items() if level.theta else ():
        if material.lattice_density is None:
            faults.add(
                f"{where}.lattice_density",
                'missing, and an occupancy (theta) needs it; for iron it is "8.46e28 m-3"',
            )
    if level.concentration:
        for material in _touching(case, side).values():
            _fits(faults, f"{key}.concentration", level.concentration, material)


def _gas(faults: Faults, key: str, pressure: float, case: Case, side: str) -> None:
    for where, material in _touching(case, side).items():
        if material.solubility is None:
            faults.add(
                f"{where}.solubility",
                'missing, and a pressure needs it; give it as in "0.01 mol/(m3 Pa^0.5)"',
            )
        elif pressure > 0:
            dissolved = evaluated(material.solubility, case) * math.sqrt(pressure)
            _fits(faults, f"{key}.pressure", dissolved, material)


def _fits(faults: Faults, key: str, concentration: float, material: Material) -> None:
    sites = material.lattice_sites
    if sites is not None and concentration > sites > 0:
        faults.add(
            key,
            f"is more than the lattice's {sites:.4g} mol/m3 of sites can hold; "
            "check its unit, and lattice_density",
        )


def has_hydrogen(case: Case) -> bool:
    """Whether any is there at the start, or ever enters."""
    for stage in case.stages:
        for face in (stage.entry, stage.exit):
            if face.theta or face.concentration or face.pressure or face.flux:
                return True
    return case.initial is not None and bool(case.initial.theta or case.initial.concentration)
