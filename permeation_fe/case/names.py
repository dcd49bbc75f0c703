"""The materials and traps of a case, by name."""

from permeation_fe.case.model import Case, Layer, Material


def layers_of(case: Case) -> tuple[Layer, ...]:
    """The specimen's layers from the entry side, or none where it is not layered."""
    return tuple(getattr(case.specimen, "layers", ()))


def materials_of(case: Case) -> dict[str, Material]:
    """The materials in use, by name, in the order of any layers. `Case.material` is named ""."""
    if layers := layers_of(case):
        return {layer.material: case.materials[layer.material] for layer in layers}
    if case.material is not None:
        return {"": case.material, **case.materials}
    return dict(case.materials) or {"": Material()}


def materials_by_key(case: Case) -> dict[str, Material]:
    """Every material that the case defines, by its KEY."""
    found = {} if case.material is None else {"material": case.material}
    for name, material in case.materials.items():
        found[f"materials.{name}"] = material
    return found


def trap_labels(case: Case) -> dict[str, tuple[str, ...]]:
    """For each key of `materials_of`, a label for each of its traps. No two labels are alike."""
    materials = materials_of(case)
    taken: set[str] = set()
    labels = {}
    for key, material in materials.items():
        prefix = f"{key} " if key and len(materials) > 1 else ""
        own = []
        for number, trap in enumerate(material.traps, 1):
            label = prefix + (trap.name or f"trap {number}")
            while label in taken:
                label += f" ({number})"
            taken.add(label)
            own.append(label)
        labels[key] = tuple(own)
    return labels
