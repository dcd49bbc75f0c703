"""The paper's figures, each drawn from its tables alone."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from permeation_fe.display import paper_look as look
from permeation_fe.display import style
from permeation_fe.display.paper_look import LAG, THETA0, N, groups, power, series
from permeation_fe.display.style import COLOURS, FONT_SIZE, GREY
from permeation_fe.physics.fick import LAG_FRACTION
from permeation_fe.studies.paper.tables import PROTOCOL, Columns

_STAGES: look.Lines = {f"Stage {n}": {"linestyle": look.STAGE_DASHES[n]} for n in (1, 3)}
_FORMULAS = {
    "I": rf"(1 + K{N})/6",
    "II": rf"{N}/(2{THETA0})",
    "IIIa": rf"(\pi/4)({N}/{THETA0})^2",
    "IIIb": "1/6",
}
_ETA_DASHES = ("-", "--", ":")


def protocol(curve: Columns, stages: Columns) -> Figure:
    """The entry value and the exit flux over the three stages, with the lags marked."""
    figure, (top, bottom) = style.new_figure(
        2, 1, size=(look.WIDE, 4.2), sharex=True, height_ratios=(1, 1.7)
    )
    top.plot(
        np.r_[0, curve["time"]], np.r_[0, curve["entry"]], drawstyle="steps-pre", clip_on=False
    )
    top.set(ylabel=rf"Entry, $\theta_L/{THETA0}$", ylim=(0, 1.3))
    top.set_yticks([PROTOCOL.eta, 1], [rf"$\eta$ = {PROTOCOL.eta:g}", "1"])
    bottom.plot(curve["time"], curve["exit_flux"], clip_on=False)
    bottom.set(xlabel=r"Time, $\bar{t} = t D_L/L^2$", ylabel=look.FLUX_LABEL, ylim=(0, 1.08))
    bottom.set_xlim(0, curve["time"][-1])
    bottom.set_yticks([PROTOCOL.eta, LAG_FRACTION, 1], [r"$\eta$", f"{LAG_FRACTION}", "1"])
    for number, start, duration, lag in zip(*stages.values(), strict=True):
        top.text(start + duration / 2, 1.12, f"Stage {number}", ha="center", size=FONT_SIZE)
        for axes in (top, bottom):
            axes.grid(False, axis="x")
            axes.axvline(start, color=GREY, linewidth=0.6)
        if np.isfinite(lag):
            arrow = {"arrowstyle": "<->", "color": COLOURS[1], "shrinkA": 0, "shrinkB": 2}
            bottom.annotate(
                "", (start + lag, LAG_FRACTION), (start, LAG_FRACTION), arrowprops=arrow
            )
            bottom.plot(start + lag, LAG_FRACTION, "o", color=COLOURS[1], markersize=4)
            text = rf"${LAG}^{{({number})}}$ = {lag:.3f}"
            bottom.text(start + lag + 0.1, LAG_FRACTION - 0.03, text, va="top", size=FONT_SIZE)
    trap = f"$K = {power(PROTOCOL.K)}$, ${N} = {power(PROTOCOL.N)}$"
    style.set_heading(top, f"{trap}, ${THETA0} = {power(PROTOCOL.theta0)}$")
    return figure


def regime_map(table: Columns) -> Figure:
    """The four asymptotes of the lag of stage 1, each in its regime, under the numerical curve."""
    figure, (axes,) = style.new_figure(size=(look.NARROW, 3.9))
    b, a = table["Ktheta0"], table["KN"][0]
    edges = (b[0], 1, np.sqrt(a), a, b[-1])
    for number, (name, formula) in enumerate(_FORMULAS.items()):
        low, high = edges[number : number + 2]
        within = (b > 0.99 * low) & (b < 1.01 * high)
        line: look.Look = {"color": COLOURS[number], "linewidth": 3.2, "solid_capstyle": "butt"}
        label = f"{name}: ${formula}$"
        axes.plot(b[within], table[f"asymptote_{name}"][within], label=label, **line)
        if name == "II":  # this one goes on to hold in regime IIIa
            pale: look.Look = line | {"alpha": 0.35}
            beyond = (b > 0.99 * high) & (b < 1.01 * a)
            axes.plot(b[beyond], table["asymptote_II"][beyond], label="II, continued", **pale)
        axes.axvline(low, color=GREY, linewidth=0.6, linestyle=":")
        axes.text(np.sqrt(low * high), 2200, name, ha="center", size=FONT_SIZE)
    axes.plot(b, table["t_lag_1"], color="black", linewidth=1.2, label="Numerical")
    look.log_axes(axes, f"$K{THETA0}$", f"Time lag of stage 1, ${LAG}^{{(1)}}$")
    axes.set_ylim(0.08, 5000)
    axes.grid(False, axis="x")
    style.legend(axes, loc="center right", title=f"$K{N} = {power(a)}$", edgecolor="none")
    return figure


def tests_abc(flux: Columns, traps: Columns, lags: Columns) -> Figure:
    """The flux of each stage from its own start, and the traps at the end of stages 1 and 2."""
    figure, panels = style.new_figure(2, 3, size=(look.WIDE, 4.9), sharey="row")
    looks: dict[int, look.Look] = {
        n: {"color": COLOURS[n - 1], "linestyle": look.STAGE_DASHES[n]} for n in (1, 2, 3)
    }
    for number, (test, rows) in enumerate(groups(flux, "test")):
        axes, end = panels[number], 3.5 * lags["t_lag_1"][number]
        for stage, curve in groups(rows, "stage"):
            time, values = curve["time_in_stage"], curve["exit_flux"]
            # A stage ends once it is steady, so its last flux holds from then on.
            axes.plot(np.r_[time, time[-1] + end], np.r_[values, values[-1]], **looks[stage])
        for stage in (1, 3):
            lag = lags[f"t_lag_{stage}"][number]
            axes.plot(lag, LAG_FRACTION, "o", color=COLOURS[stage - 1], markersize=4)
        axes.set(xlim=(0, end), xlabel=r"Time in the stage, $\bar{t}$")
        look.heading(axes, number, f"Test {test}, ${THETA0} = {power(lags['theta0'][number])}$")
    for number, (test, rows) in enumerate(groups(traps, "test"), 3):
        for stage, profile in groups(rows, "stage"):
            panels[number].plot(profile["position"], profile["occupancy"], **looks[stage])
        panels[number].set(xlim=(0, 1.02), xlabel="Depth, $x/L$")
        look.heading(panels[number], number, f"Test {test}, end of stage")
    panels[0].set_ylabel(look.FLUX_LABEL)
    panels[3].set_ylabel(r"Trap occupancy, $\theta_T$")
    lines = {f"Stage {stage}": line | {"linewidth": 1.5} for stage, line in looks.items()}
    look.key(figure, lines | {"Time lag": {"marker": "o", "markersize": 4, "linestyle": ""}}, 4)
    return figure


def lag_map(table: Columns, tests: Columns) -> Figure:
    """Both lags against K theta0 for several K N, with tests A, B and C."""
    figure, (axes,) = style.new_figure(size=(look.NARROW, 4.4))
    lines = _both_lags(axes, table, "Ktheta0", "KN", f"K{N}")
    for stage, face, size in ((1, "white", 7), (3, "black", 3.5)):
        mark: look.Look = {"marker": "o", "linestyle": "", "mec": "black", "mfc": face, "ms": size}
        axes.plot(tests["Ktheta0"], tests[f"t_lag_{stage}"], **mark)
        lines[f"Tests, stage {stage}"] = mark
    for test, b, lag in zip(tests["test"], tests["Ktheta0"], tests["t_lag_1"], strict=True):
        axes.annotate(test, (b, lag), (-4, 6), textcoords="offset points", size=FONT_SIZE)
    look.log_axes(axes, f"$K{THETA0}$", look.LAG_LABEL)
    look.key(figure, lines, 4)
    return figure


def lag_ratio(table: Columns) -> Figure:
    """The lag of stage 3 over that of stage 1, against the trap density."""
    figure, (axes,) = style.new_figure(size=(look.NARROW, 3.9))
    lines = {}
    for number, (K, rows) in enumerate(groups(table, "K")):
        line = lines[f"$K = {power(K)}$"] = series(number)
        axes.plot(rows["N"], rows["ratio"], **line)
    look.log_axes(axes, f"Trap density, ${N}$", f"Ratio of the lags, ${LAG}^{{(3)}}/{LAG}^{{(1)}}$")
    style.set_heading(
        axes, rf"${THETA0} = {power(table['theta0'][0])}$, $\eta = {table['eta'][0]}$"
    )
    axes.set_yticks(ticks := [0.01, 0.03, 0.1, 0.3, 1], [f"{tick:g}" for tick in ticks])
    look.key(figure, lines, 3)
    return figure


def case_study(table: Columns) -> Figure:
    """Both lags against theta0, with a panel for each K and a colour for each trap density."""
    figure, panels = style.new_figure(2, 2, size=(look.WIDE, 5.8), sharex=True, sharey=True)
    for number, (axes, (K, rows)) in enumerate(zip(panels, groups(table, "K"), strict=True)):
        lines = _both_lags(axes, rows, "theta0", "N", N)
        _depth_panel(axes, number, K, look.LAG_LABEL)
    look.key(figure, lines, 6)
    return figure


def eta_effect(table: Columns) -> Figure:
    """The lag of stage 3 against theta0, with a panel for each K and a dash for each eta."""
    figure, panels = style.new_figure(1, 2, size=(look.WIDE, 3.7), sharey=True)
    densities, etas = {}, {}
    for number, (axes, (K, rows)) in enumerate(zip(panels, groups(table, "K"), strict=True)):
        for colour, (density, curves) in enumerate(groups(rows, "N")):
            densities[f"${N} = {power(density)}$"] = series(colour)
            for dash, (eta, curve) in zip(_ETA_DASHES, groups(curves, "eta"), strict=True):
                etas[rf"$\eta = {eta:g}$"] = {"linestyle": dash}
                axes.plot(curve["theta0"], curve["t_lag_3"], linestyle=dash, **series(colour))
        _depth_panel(axes, number, K, f"Time lag of stage 3, ${LAG}^{{(3)}}$")
    look.key(figure, densities | etas, 7)
    return figure


def _both_lags(axes: Axes, table: Columns, x: str, by: str, symbol: str) -> look.Lines:
    """Draw the two lags for each value of the column `by`. Gives the lines for the legend."""
    lines = {}
    for number, (value, rows) in enumerate(groups(table, by)):
        line = lines[f"${symbol} = {power(value)}$"] = series(number)
        axes.plot(rows[x], rows["t_lag_1"], color=line["color"], lw=1.2, **_STAGES["Stage 1"])
        axes.plot(rows[x], rows["t_lag_3"], **line, **_STAGES["Stage 3"])
    return lines | _STAGES


def _depth_panel(axes: Axes, number: int, K: float, y_label: str) -> None:
    look.log_axes(axes, look.ENTRY_LABEL, y_label)
    look.heading(axes, number, rf"$K = {power(K)}$, $\Delta H/RT = {-np.log(K):.2f}$")
    axes.label_outer()
