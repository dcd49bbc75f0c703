"""A plan from start to end: take up the fit, forecast each candidate, and rank them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from permeation_fe.case.stages import start_temperature
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.fitting.experiments import Recording
from permeation_fe.fitting.gauge import is_spectrum
from permeation_fe.fitting.result import Fit
from permeation_fe.fitting.watching import Watcher
from permeation_fe.planning import candidates
from permeation_fe.planning.candidates import Candidate
from permeation_fe.planning.forecast import USUAL_NOISE, Forecast, forecast, record_like
from permeation_fe.planning.knowledge import Knowledge, knowledge_of
from permeation_fe.planning.result import FurtherTest, Outcomes, Plan
from permeation_fe.simulation.workers import Workers
from permeation_fe.version import __version__

_WORKING_DAY = 8 * 3600.0  # s: what any test costs, with its specimen and its setting up
_FIXED = math.log(3)  # an interval's length: a factor of 3, or RT ln 3 in an energy
_USEFUL = 1.5  # the narrowing that a repeat of a single test does not reach


def plan(
    fit: Fit,
    vary: Mapping[str, Any] | None = None,
    *,
    cores: int | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Plan:
    """Rank further tests by how much each would narrow what a fit leaves open, and by its length.

    Without `vary`, they differ from those that were fitted in their level, eta, thickness or
    temperature, or are spectra. With it, they are the first case at every combination of some
    values by KEY, as in `sweep`. `cores` and `progress` are as in `fit`.
    """
    if not isinstance(fit, Fit):
        raise CaseError("Give plan a Fit, from fit(...) or from load_fit(folder).")
    with Workers(cores) as workers, Watcher(progress) as watcher:
        watcher.begin("finding what is open", 0.3)
        knowledge = knowledge_of(fit, workers, watcher)
        found, notes = _forecasts(fit, knowledge, vary, workers, watcher)
    if not found:
        raise SolveError("\n".join(("No further test could be solved.", *notes)))
    best = found[0]
    tests = tuple(_further_test(knowledge, each) for each in found)
    if record_like(best.test.base, best.case) is None:
        notes.append(f"The new record's noise was taken to be {USUAL_NOISE:.0%} of its range.")
    return Plan(
        version=__version__,
        targets=tuple(tests[0].factors),
        tests=tests,
        to_fit=best.to_fit.to_toml(),
        outcomes=Outcomes(best.times, best.temperatures, best.signals, best.unit),
        warnings=tuple(_warnings(knowledge, tests[0])),
        notes=tuple(notes),
    )


def _forecasts(
    fit: Fit,
    knowledge: Knowledge,
    vary: Mapping[str, Any] | None,
    workers: Workers,
    watcher: Watcher,
) -> tuple[list[Forecast], list[str]]:
    """With the best first, and notes on the tests that have none."""
    found: list[Forecast] = []
    notes: list[str] = []

    def add(tests: Sequence[Candidate], end: float) -> None:
        watcher.begin("ranking tests", end)
        outcomes = workers.map(partial(forecast, knowledge), tests)
        for count, (test, outcome) in enumerate(zip(tests, outcomes, strict=True), 1):
            if isinstance(outcome, str):
                notes.append(f"Not ranked: {_in_words(test)}: {outcome}")
            else:
                found.append(outcome)
            watcher.report(count / len(tests))
        found.sort(key=lambda each: -_further_test(knowledge, each).merit)

    bases = _bases(fit, knowledge)
    if vary:
        add(candidates.varied(bases[0], fit.cases[bases[0].base.model.name], vary), 1.0)
        return found, notes
    temperatures = [start_temperature(case) or 0.0 for case in fit.cases.values()]

    def variations(test: Candidate) -> list[Candidate]:
        return [*candidates.variations(test, fit.cases[test.base.model.name], temperatures)]

    add([test for base in bases for test in (base, *variations(base))], 0.7)
    if found and found[0].test.changes:  # the best change may go well with another
        add(variations(found[0].test), 1.0)
    if reason := candidates.unknown_in_temperature(next(iter(fit.cases.values()))):
        notes.append(f"Other temperatures and spectra are not ranked: {reason}")
    return found, notes


def _bases(fit: Fit, knowledge: Knowledge) -> list[Candidate]:
    """A repeat of the first permeation test and of the first spectrum, in the fit's order."""
    bases: dict[bool, Candidate] = {}
    for experiment in knowledge.experiments:
        name, x = experiment.model.name, knowledge.truths[0].point.x
        repeat = candidates.repeat_of(experiment, knowledge.files[name], x)
        bases.setdefault(is_spectrum(fit.cases[name]), repeat)
    return [*bases.values()]


def _further_test(knowledge: Knowledge, found: Forecast) -> FurtherTest:
    """A test of T days is worth 1 + T short ones, which would narrow by the root of that."""
    keys = [knowledge.axes[i].key for i in knowledge.widths]
    gains = np.log(np.array([*knowledge.widths.values()]) / found.widths).mean(axis=0)
    narrowing, name, change = (
        math.exp(gains.mean()),
        found.test.base.model.name,
        _in_words(found.test),
    )
    return FurtherTest(
        like=name,
        change=change,
        duration=found.duration,
        narrowing=narrowing,
        factors=dict(zip(keys, np.exp(gains).tolist(), strict=True)),
        chance=float((found.widths < _FIXED).all(axis=1).mean()),
        merit=(narrowing - 1) / math.sqrt(1 + found.duration / _WORKING_DAY),
        case=replace(found.case, title=f"Like {name}: {change}"),
    )


def _in_words(test: Candidate) -> str:
    return ", ".join(test.changes.values()) or "the same again"


def _warnings(knowledge: Knowledge, best: FurtherTest) -> list[str]:
    found = [
        f"The model does not describe the record of {each.model.name}, so it may forecast badly."
        for each in knowledge.experiments
        if isinstance(each, Recording) and each.noise.misfit
    ]
    if best.narrowing < _USEFUL and best.chance < 1:
        found.append("None of these tests would narrow much. Try bolder ones with --vary.")
    return found
