"""Fitting the unknowns of cases to what was measured on them.

`cases` and `records` turn the input into `experiments`, whose residuals are the `objective`.
`search` finds its minima. `inference` weighs the residuals by their `noise` and walks the
`profiles`. `assemble` makes the `result` of all that.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from permeation_fe.errors import CaseError
from permeation_fe.fitting.result import Fit

if TYPE_CHECKING:
    from permeation_fe.fitting.sources import CaseSource, Data

__all__ = ["Fit", "fit"]


def fit(
    cases: "CaseSource | Sequence[CaseSource]",
    data: "Data | Sequence[Data | None] | None" = None,
    *,
    unknowns: Mapping[str, tuple[float | str, float | str]] | None = None,
    cores: int | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Fit:
    """Find the unknowns of a case, or of a list of cases that share a material, with intervals.

    A case is a file, the tables of one as a dict, or a `Case`. `unknowns` adds bounds by KEY to
    every case, as numbers in SI or text with a unit. `data` replaces the case's [measurement] file
    by another file, a `Record`, or arrays (time, current) in s and A; for a list of cases it is a
    list too. `cores` limits the processes, and never changes the result. `progress` is called with
    the share of the work that is done, and what is going on.
    """
    from permeation_fe.fitting.procedure import run_fit
    from permeation_fe.fitting.sources import case_files

    several = isinstance(cases, list | tuple)
    sources: list[Any] = list(cases) if isinstance(cases, list | tuple) else [cases]
    given: Any = [None] * len(sources) if data is None else data if several else [data]
    if not sources:
        raise CaseError("Give at least one case to fit.")
    if not isinstance(given, list | tuple) or len(given) != len(sources):
        raise CaseError(f"data: give a list with one record for each of the {len(sources)} cases.")
    if cores is not None and not (isinstance(cores, int) and cores > 0):
        raise CaseError(f"cores: give a whole number from 1, not {cores!r}.")
    files = case_files(sources, given, unknowns or {})
    return run_fit(files, given, cores, progress or (lambda done, text: None))
