"""Any kind of result as text, as a notebook's HTML, or as a figure."""

from typing import TYPE_CHECKING, Any

from permeation_fe.display.tables import Table, notebook_html
from permeation_fe.errors import CaseError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_text(result: Any, *, warnings: bool = True) -> str:
    """The result as a terminal shows it."""
    match type(result).__name__:
        case "Result":
            from permeation_fe.display import run_wording

            lines = [f"Warning: {text}" for text in result.warnings if warnings]
            return "\n".join([run_wording.overview(result), *lines])
        case "Sweep":
            from permeation_fe.display import sweep_wording

            return sweep_wording.overview(result._plan, result.columns)
        case "Analysis":
            from permeation_fe.display import analysis_wording

            return analysis_wording.overview(result)
        case "Fit":
            from permeation_fe.display import fit_wording

            return fit_wording.overview(result)
    tests = result.tables["tests_abc_lags"]
    rows = list(zip(*(column.tolist() for column in tests.values()), strict=True))
    return Table(list(tests), rows, "Tests A, B and C, with times in L2/D").text()


def as_html(result: Any) -> str:
    """The result as a notebook shows it."""
    from permeation_fe.display import analysis_wording, fit_wording, run_wording, sweep_wording

    match type(result).__name__:
        case "Result":
            return run_wording.overview_html(result)
        case "Sweep":
            return sweep_wording.overview_html(result._plan, result.columns)
    wording: Any = fit_wording if type(result).__name__ == "Fit" else analysis_wording
    return notebook_html(wording.sentence(result), wording.tables(result), result.warnings)


def as_figure(result: Any, chart: str, *choices: str) -> "Figure":
    """One of a result's figures, by name."""
    match type(result).__name__:
        case "Sweep":
            from permeation_fe.display.sweep_plot import sweep_figure

            return sweep_figure(result._plan, result.columns, choices)
        case "Analysis":
            from permeation_fe.display import analysis_plots

            return analysis_plots.draw(result)
        case "Fit":
            from permeation_fe.display import fit_plots

            return fit_plots.draw(result, chart)
    from permeation_fe.display.flux_plot import flux_figure
    from permeation_fe.display.occupancy_plot import occupancy_figure

    figures = {"flux": flux_figure, "occupancy": occupancy_figure}
    if chart not in figures:
        raise CaseError(f"There is no plot called {chart!r}. Choose 'flux' or 'occupancy'.")
    return figures[chart](result)
