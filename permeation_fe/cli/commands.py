"""The commands. Each is a plain function, and imports its heavy parts when it is called."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from permeation_fe.cli import options
from permeation_fe.cli.console import Progress, command_line, point_to, present, say, tell, warn
from permeation_fe.cli.delivery import artist_for, deliver
from permeation_fe.cli.doctor import doctor
from permeation_fe.cli.shell import guarded
from permeation_fe.errors import CaseError, SolveError
from permeation_fe.solver.parallel import launch_comm, on_root
from permeation_fe.version import __version__

if TYPE_CHECKING:
    from permeation_fe.case import CaseFile

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"permeation-fe {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate hydrogen permeation tests, and evaluate measured ones.

    To begin, save a case from `permeation-fe example`, and give it to `permeation-fe run`.
    """


def example(name: options.ExampleName = None) -> None:
    """List the shipped cases, or print one to start from."""
    from permeation_fe import examples

    if name is not None:
        say(examples.text(name).rstrip("\n"))
        return
    names = examples.names()
    width = max(map(len, names))
    say("\n".join(f"{each:{width}}  {examples.describe(each)}" for each in names))
    tell("\nTo start from one: permeation-fe example NAME > my_case.toml")


def material(
    name: options.MetalName = None,
    diffusivity: options.DiffusivityNumber = None,
    solubility: options.SolubilityNumber = None,
) -> None:
    """List a metal's published diffusivities and solubilities, and print a [material] table.

    With no NAME, list the metals. The data are those of the package h-transport-materials.
    """
    from permeation_fe.display.literature import entry_tables, material_toml, metals_table
    from permeation_fe.display.text import table_text
    from permeation_fe.literature.choosing import cautions, choose
    from permeation_fe.literature.database import find_metal, metals, package_version

    if name is None:
        if (diffusivity, solubility) != (None, None):
            raise CaseError("Name the metal too, as in: permeation-fe material iron --solubility 1")
        say(table_text(metals_table(metals())))
        tell("\nTo see the values of one: permeation-fe material NAME")
        return
    choice = choose(find_metal(name), diffusivity, solubility)
    for table in entry_tables(choice):
        say(f"{table_text(table)}\n")
    say(material_toml(choice, package_version()))
    warn(cautions(choice))


def run(
    case_file: options.Case,
    out: options.Out = None,
    engine: options.Engine = options.EngineName.auto,
    tolerance: options.Tolerance = 1e-3,
    changes: options.Changes = None,
    no_plots: options.NoPlots = False,
    fields: options.Fields = False,
    resume: options.ResumeRun = False,
    petsc: options.Petsc = None,
) -> None:
    """Solve a case, and write its curves, lags or peaks, plots and report."""
    comm, plots = launch_comm(), not no_plots
    petsc_options = {k.lstrip("-"): v for k, v in options.pairs("--petsc", petsc).items()}
    with artist_for(plots) as artist:
        case = on_root(comm, lambda: _changed(case_file, changes).build())

        from permeation_fe.display.saving import picture_files
        from permeation_fe.results.result import Result
        from permeation_fe.simulation.head_start import compile_ahead
        from permeation_fe.simulation.simulate import simulate
        from permeation_fe.storage.run_folder import RunFolder

        compile_ahead(case)
        path = out or options.default_folder(case_file, "results")
        folder = RunFolder(path, case, picture_files(Result, plots), fields, resume, comm)
        if resume and not folder.resumes:
            tell(f"There is no checkpoint in {folder.path}, so this run starts from the beginning.")
        write = partial(deliver, folder=folder, plots=plots, name=case_file.name, artist=artist)

        def advance(stage: int, stages: int, time: float, part: float) -> None:
            folder.commit()  # The case is accepted, and the new files may need the old ones' space.
            bar.update((stage - 1 + part) / stages, f"stage {stage} of {stages}, t = {time:.4g}")

        with _naming(case_file), folder, folder.keeping_unfinished(partial(write, quietly=True)):
            with Progress() as bar:
                result = simulate(
                    case,
                    engine=engine.value,
                    tolerance=tolerance,
                    comm=comm,
                    progress=advance,
                    fields=folder.fields,
                    checkpoint=folder.checkpoint,
                    resume=folder.resumes,
                    petsc_options=petsc_options or None,
                )
            on_root(comm, partial(write, result))
    point_to(folder.path, report=plots)


def sweep(
    case_file: options.Case,
    vary: options.Vary,
    out: options.Out = None,
    engine: options.Engine = options.EngineName.auto,
    tolerance: options.Tolerance = 1e-3,
    changes: options.Changes = None,
    no_plots: options.NoPlots = False,
    resume: options.ResumeSweep = False,
    workers: options.Workers = None,
) -> None:
    """Solve a case at every combination of some of its values, and plot the lags or the peaks."""
    comm, plots, varied = launch_comm(), not no_plots, options.pairs("--vary", vary)
    for key in varied.keys() & options.pairs("--set", changes).keys():
        raise CaseError(f"{key}: this is given to both --set and --vary. Keep one of them.")
    file = on_root(comm, lambda: _changed(case_file, changes))

    from permeation_fe.display.kinds.sweep import needed_figures, summary
    from permeation_fe.display.saving import picture_files, write_pictures
    from permeation_fe.storage.sweep_files import open_table
    from permeation_fe.studies.sweep_plan import make_plan
    from permeation_fe.studies.sweep_result import Sweep

    def finish() -> None:
        result = table.read(needed_figures(table.plan, table.largest(), plots))
        if solved := not all(result["error"]):
            present(result)
        if plots:
            write_pictures(result, table.folder, name=case_file.name, command=command_line())
        if not solved:
            warn(summary(result).warnings)
            raise SolveError(f"Every case failed. The causes are in {table.path}.")
        point_to(table.folder.path, report=plots)

    plan = make_plan(file, varied, engine.value, tolerance, workers)
    path = out or options.default_folder(case_file, "sweep")
    with open_table(path, plan, picture_files(Sweep, plots), comm, insist=resume) as table:
        if table.rows:
            tell(f"{table.path} already holds {table.rows:,} of the {len(plan.grid):,} cases.")
        with Progress(delay=1.0) as bar:
            table.fill(_counter(bar, "cases"))
        on_root(comm, finish)


def paper(
    out: options.PaperOut = Path("paper-results"),
    tolerance: options.Tolerance = 1e-3,
    no_plots: options.NoFigures = False,
) -> None:
    """Compute and draw every result of the paper on the three-stage test, each with its CSV."""
    from permeation_fe.display.saving import picture_files, write_pictures
    from permeation_fe.simulation.solve import check_tolerance
    from permeation_fe.simulation.workers import Workers
    from permeation_fe.storage.folder import OutputFolder
    from permeation_fe.storage.paper_files import FILES
    from permeation_fe.studies.paper import Paper, compute_paper

    check_tolerance(tolerance)
    comm, plots = launch_comm(), not no_plots
    folder = OutputFolder(out, [*FILES, *picture_files(Paper, plots)], comm=comm)
    solving = 0.5 if plots else 1.0  # its share of the time
    with folder, Workers(comm=comm) as pool, Progress(delay=1.0) as bar:
        result = compute_paper(tolerance, pool, _counter(bar, "cases", end=solving))
        on_root(comm, lambda: deliver(result, folder, plots=False, quietly=True))
        if plots:
            drawn = _counter(bar, "figures", start=solving)
            write_pictures(result, folder, pool=pool, comm=comm, progress=drawn)
    present(result)
    point_to(folder.path, report=False)


@options.with_reader_flags
def convert(file: options.RecordFile, area: options.Area = None, **reader_options: Any) -> None:
    """Print an instrument's file as CSV, in SI units."""
    from permeation_fe.records.reading import read_record

    record = read_record(file, area=area, **reader_options)
    tell("\n".join(record.notes))
    warn(record.warnings)
    for lines in record.csv():
        say(lines.removesuffix("\n"))


@options.with_reader_flags
def analyse(
    files: options.RecordFiles,
    thickness: options.Thickness = None,
    start: options.Starts = None,
    out: options.Out = None,
    no_plots: options.NoPlots = False,
    area: options.Area = None,
    volume: options.Volume = None,
    pressure: options.Pressure = None,
    gas_temperature: options.GasTemperature = None,
    heating_rate: options.HeatingRates = None,
    **reader_options: Any,
) -> None:
    """Evaluate a record: its rises and decays, a gas rig's permeability, or a spectrum's peaks."""
    from permeation_fe.analysis.analyse import analyse
    from permeation_fe.display.saving import picture_files
    from permeation_fe.storage.analysis_files import DATA
    from permeation_fe.storage.folder import OutputFolder

    path, plots = out or options.default_folder(files[0], "analysis"), not no_plots
    result = analyse(
        files,
        thickness=thickness,
        area=area,
        start=start,
        volume=volume,
        pressure=pressure,
        gas_temperature=gas_temperature,
        heating_rate=heating_rate,
        **reader_options,
    )
    with OutputFolder(path, [DATA, *picture_files(type(result), plots)]) as folder:
        deliver(result, folder, plots)
    point_to(folder.path, report=plots)


def fit(cases: options.Cases, out: options.Out = None, no_plots: options.NoPlots = False) -> None:
    """Fit the unknowns of cases to their measurements, with 95 % intervals."""
    from permeation_fe.display.saving import picture_files
    from permeation_fe.fitting.preparing import names_of
    from permeation_fe.fitting.procedure import fit
    from permeation_fe.fitting.result import Fit
    from permeation_fe.storage.fit_files import file_names
    from permeation_fe.storage.folder import OutputFolder

    comm, plots = launch_comm(), not no_plots
    path = out or options.default_folder(cases[0], "fit")
    files = [*file_names(names_of(cases)), *picture_files(Fit, plots)]
    folder = OutputFolder(path, files, reads=cases, comm=comm)
    write = partial(deliver, folder=folder, plots=plots)
    with folder, folder.keeping_unfinished(partial(write, quietly=True)):
        with Progress() as bar:
            result = fit(cases, progress=bar.update, comm=comm)
        on_root(comm, partial(write, result))
    point_to(folder.path, report=plots)


def plan(
    fit_folder: options.FitFolder,
    vary: options.Tests = None,
    out: options.Out = None,
    no_plots: options.NoPlots = False,
) -> None:
    """Say which test to run next, from a fit, and write it as a case."""
    from permeation_fe.display.saving import picture_files
    from permeation_fe.planning.procedure import plan
    from permeation_fe.planning.result import Plan
    from permeation_fe.storage.fit_files import load_fit
    from permeation_fe.storage.folder import OutputFolder
    from permeation_fe.storage.plan_files import FILES

    fitted, plots = load_fit(fit_folder), not no_plots
    named = fit_folder.resolve() if fit_folder.is_dir() else fit_folder.resolve().parent
    path = out or Path(f"{named.name.removesuffix('-fit')}-plan")
    with OutputFolder(path, [*FILES, *picture_files(Plan, plots)]) as folder:
        with Progress() as bar:
            result = plan(fitted, options.pairs("--vary", vary), progress=bar.update)
        deliver(result, folder, plots)
    point_to(folder.path, report=plots)


def serve(
    file: options.FirstFile = None,
    port: options.Port = None,
    host: options.Host = "127.0.0.1",
    no_browser: options.NoBrowser = False,
) -> None:
    """Open a page in the browser, on which to read, model and fit records."""
    if find_spec("nicegui") is None:
        raise CaseError(
            'The page needs the extra `app`. In the project\'s folder, run: pip install ".[app]"'
        )
    from permeation_fe.app.server import serve

    def announce(address: str) -> None:
        say(address)
        tell("Open that address. Ctrl-C ends the app, so download your work first.")

    serve(file, host, port, not no_browser, announce)


@contextmanager
def _naming(case_file: Path) -> Iterator[None]:
    """Put the file before a key whose fault shows only once the case is scaled and meshed."""
    try:
        yield
    except CaseError as error:
        key = r"(?m)^(?=(specimen|materials?|stages|load|probes|initial)\.[^\s:]+: )"
        raise CaseError(re.sub(key, lambda _: f"{case_file}: ", str(error))) from None


def _changed(case_file: Path, changes: list[str] | None) -> "CaseFile":
    """A case file with the values of --set."""
    from permeation_fe.case import CaseFile

    values = options.pairs("--set", changes)
    return CaseFile.read(case_file).with_values(values)


def _counter(
    bar: Progress, things: str, start: float = 0.0, end: float = 1.0
) -> Callable[[int, int], None]:
    """Show how many things are done, and of how many, on the bar between `start` and `end`."""

    def count(done: int, total: int) -> None:
        bar.update(start + (end - start) * done / total, f"{done:,} of {total:,} {things}")

    return count


_PARALLEL = (run, sweep, paper, fit)  # these share their work among the ranks of mpiexec
for _command in (example, material, run, sweep, paper, convert, analyse, fit, plan, doctor):
    app.command()(guarded(_command, parallel=_command in _PARALLEL))
app.command("app")(guarded(serve))
