"""Where the hydrogen is at each stage's end: profiles in 1D, and cross-sections in 2D and 3D."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from permeation_fe.arrays import Floats
from permeation_fe.case.names import layers_of
from permeation_fe.display import style
from permeation_fe.results.result import Profile, Result, Section
from permeation_fe.results.units import prefixed_unit

_MOST_PROFILE_TRAPS = 11
_MOST_SECTION_TRAPS = 3
_MOST_SECTIONS = 6
_MOST_LAYERS = 6
# Pale before dark, since a later stage is often drawn right over an earlier one.
_STAGE_COLOURS = tuple(style.COLOURS[index] for index in (5, 1, 6, 2, 3, 0))
# A triangle blends its corners' colours. This map is nearly straight, so the blend stays on it.
_MAP = "cividis"


class Field(NamedTuple):
    """What one panel shows: a `heading`, the `label` of its scale, and values for each stage."""

    heading: str
    label: str
    stages: list[Floats]


def occupancy_figure(result: Result) -> Figure:
    """The occupancy of each trap, and the lattice concentration, at the end of each stage."""
    if result.sections:
        return _sections(result)
    if result.profiles:
        return _profiles(result)
    return style.empty_figure(result.case.title, "No stage has ended.")


def _profiles(result: Result) -> Figure:
    fields = _trap_fields(result.profiles, _MOST_PROFILE_TRAPS) + _layer_fields(result)
    columns = min(len(fields), 2 if len(fields) == 4 else 3)
    panel = {1: (4.8, 3.2), 2: (3.0, 2.6)}.get(columns, (2.4, 2.2))
    title = _title(result, result.profiles, _MOST_PROFILE_TRAPS)
    figure, panels = style.fixed_grid(len(fields), columns, panel, title=title, right=1.2)
    position = result.profiles[0].position
    scale, unit = prefixed_unit(result.case, "length", float(position.max()))
    named = len(result.profiles) <= len(_STAGE_COLOURS)
    colours = Normalize(1, len(result.profiles))
    for axes, (heading, label, stages) in zip(panels, fields, strict=True):
        curves = [
            np.column_stack([profile.position / scale, values])
            for profile, values in zip(result.profiles, stages, strict=True)
        ]
        if named:
            for index, curve in enumerate(curves):
                width = 1.5 + 0.7 * (len(curves) - 1 - index) ** 0.7
                look = style.line_style(index)
                look |= {
                    "linewidth": width,
                    "color": _STAGE_COLOURS[index],
                }
                axes.plot(*curve.T, label=str(index + 1), **look)
        else:
            numbers = np.arange(1, len(curves) + 1)
            lines = LineCollection(curves, array=numbers, cmap=_MAP, norm=colours)
            axes.add_collection(lines)
            axes.autoscale_view()
        axes.set_ylim(*(np.array([-0.04, 1.04]) * _highest(stages)))
        if np.ptp(axes.get_xlim()) < 0.01 * axes.get_xlim()[1]:
            axes.locator_params(axis="x", nbins=2)
        axes.set(xlabel=f"Depth from the entry, {unit}", ylabel=label)
        style.set_heading(axes, heading)
    corner = panels[columns - 1]
    if named:
        place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "frameon": False}
        style.legend(corner, title="End of stage", handlelength=3, **place)
    else:
        _colour_bar(corner, colours, "End of stage", MaxNLocator(6, integer=True))
    return figure


def _sections(result: Result) -> Figure:
    lattice = _lattice_field(result, "Lattice", [s.concentration for s in result.sections])
    fields = [*_trap_fields(result.sections, _MOST_SECTION_TRAPS), lattice]
    indices = list(range(len(result.sections)))
    half = _MOST_SECTIONS // 2
    indices = indices[:half] + indices[half:][-half:]
    points = result.sections[0].points
    scale, unit = prefixed_unit(result.case, "length", float(np.abs(points).max()))
    width, height = np.ptp(points, axis=0)
    # True to shape, unless the specimen would then be too thin to see into.
    shape = float(np.clip(height / width, 0.25, 2.0))
    panel = min(4.2, 2.8 / shape)
    figure, panels = style.fixed_grid(
        len(indices) * len(fields),
        len(fields),
        (panel, panel * shape),
        title=_title(result, result.sections, _MOST_SECTION_TRAPS),
        gap=(1.9, 0.95),
        right=1.2,
    )
    cells = [(index, field) for index in indices for field in fields]
    for axes, (index, (heading, label, stages)) in zip(panels, cells, strict=True):
        section, colours = result.sections[index], Normalize(0, _highest(stages))
        _draw_section(axes, section, stages[index], scale, colours)
        axes.set(xlabel=f"{section.axes[0]}, {unit}", ylabel=f"{section.axes[1]}, {unit}")
        style.set_heading(axes, f"{heading}, end of stage {index + 1}")
        _colour_bar(axes, colours, label.replace(", ", ",\n"), MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure


def _draw_section(
    axes: Axes, section: Section, values: Floats, scale: float, colours: Normalize
) -> None:
    x, y = section.points.T / scale
    known = np.isfinite(values)[section.triangles].all(axis=1)
    if not known.all():
        outside = Triangulation(x, y, section.triangles[~known])
        axes.tripcolor(outside, np.full_like(x, 0.12), shading="gouraud", cmap="Greys", clim=(0, 1))
    if known.any():
        inside = Triangulation(x, y, section.triangles[known])
        shaded = np.nan_to_num(values)
        axes.tripcolor(inside, shaded, shading="gouraud", cmap=_MAP, norm=colours, rasterized=True)
    axes.grid(False)
    axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))


def _trap_fields(states: Sequence[Profile | Section], most: int) -> list[Field]:
    return [
        Field(style.literal(name, 30), "Trap occupancy", [s.occupancy[name] for s in states])
        for name in list(states[0].occupancy)[:most]
    ]


def _layer_fields(result: Result) -> list[Field]:
    """The lattice, layer by layer: a coat may be far thinner and far fuller than its sheet."""
    stages = [profile.concentration for profile in result.profiles]
    layer = np.r_[0, np.cumsum(np.diff(result.profiles[0].position) == 0)]
    # Neighbouring layers of one material have no interface between them.
    names = [name for name, _ in groupby(each.material for each in layers_of(result.case))]
    if not 1 < layer[-1] + 1 == len(names) <= _MOST_LAYERS:
        return [_lattice_field(result, "Lattice", stages)]
    return [
        _lattice_field(
            result,
            f"Lattice of {style.literal(name, 20)}",
            [np.where(layer == index, values, np.nan) for values in stages],
        )
        for index, name in enumerate(names)
    ]


def _lattice_field(result: Result, heading: str, stages: list[Floats]) -> Field:
    scale, unit = prefixed_unit(result.case, "concentration", _highest(stages))
    return Field(heading, f"Concentration, {unit}", [values / scale for values in stages])


def _title(result: Result, states: Sequence[Profile | Section], most_traps: int) -> str:
    count = len(states[0].occupancy)
    note = f" (the first {most_traps} of {count} traps)" if count > most_traps else ""
    return result.case.title + note + " (incomplete run)" * (not result.complete)


def _highest(stages: list[Floats]) -> float:
    highest = max(float(values.max(initial=0, where=np.isfinite(values))) for values in stages)
    return highest if highest > 1e-200 else 1.0


def _colour_bar(axes: Axes, colours: Normalize, label: str, ticks: MaxNLocator) -> None:
    inch = axes.figure.dpi / axes.bbox.width
    bar = axes.figure.colorbar(
        ScalarMappable(colours, _MAP),
        cax=axes.inset_axes((1 + 0.12 * inch, 0, 0.12 * inch, 1)),
        ticks=ticks,
    )
    bar.ax.yaxis.set_major_formatter(style.tick_label)
    bar.ax.tick_params(labelsize=style.FONT_SIZE - 1)
    bar.set_label(label, fontsize=style.FONT_SIZE - 1)
