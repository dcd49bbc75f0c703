"""What a user sees of the package: its names, its commands, and the files that they write.

`listing.json` is what the release a9054cc showed: `python -m release.surface`, run on it in tests/.
"""

import csv
import dataclasses
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import permeation_fe as pf

SAMPLES = Path(__file__).parents[1] / "samples/format_1"
INPUTS = SAMPLES / "inputs"
LISTING = Path(__file__).with_name("listing.json")
COMMANDS = ("", "example", "run", "sweep", "paper", "convert", "analyse", "fit", "doctor")
READING = "--time-unit s --current-unit uA --area '1 cm2' --time-column 1 --current-column 2"
# By the folder that it fills, each command that writes one. They run beside a copy of the inputs.
WRITERS = {
    "layers-results": "run layers.toml --engine compiled",
    "strip": "run strip.toml --out strip --engine petsc --tolerance 3e-3 --no-plots --fields "
    "--resume --set 'specimen.area=1 cm2' --set title=Strip --petsc pc_type=lu",
    "test_b-sweep": "sweep test_b.toml --vary three_stage.theta0=1e-7..1e-4:2 --workers 1",
    "grid": "sweep test_b.toml --vary material.traps.1.K=1e6 --vary three_stage.eta=0.1,0.5 "
    "--set three_stage.theta0=1e-2 --out grid --engine compiled --tolerance 5e-4 --no-plots "
    "--resume --workers 1",
    "paper": "paper --out paper --tolerance 0.1 --no-plots",
    "record-analysis": "analyse record.txt --thickness '1 mm'",
    "given": f"analyse record.txt --thickness '1 mm' --start '0 s' --start '25 min' {READING} "
    "--table 1 --out given --no-plots",
    "sheet-fit": "fit sheet.toml",
    "both": "fit sheet.toml sheet_lag.toml --out both --no-plots",
}


def command(line, folder=None, status=0):
    """What a command prints."""
    words = [Path(sys.executable).with_name("permeation-fe"), *shlex.split(line)]
    done = subprocess.run(words, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == status, done.stderr
    return done.stdout


def usage(name):
    """A command's arguments and flags."""
    text = command(f"{name} --help")
    line = re.search(rf"Usage: \S+ {name}(.*)", text)[1].replace("[OPTIONS]", "")
    flags = re.findall(r"^\W{1,6}?(?:(-\w), )?(--[a-z-]+)", text, re.MULTILINE)
    return {
        "arguments": re.findall(r"[A-Z]+", line),
        "flags": [flag for pair in flags for flag in pair if flag],
    }


def arguments(function):
    """Each public argument, as `name`, `name=default`, `*name`, or `*, name` if keyword-only."""
    prefixes = {inspect.Parameter.KEYWORD_ONLY: "*, ", inspect.Parameter.VAR_POSITIONAL: "*"}
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    return [
        prefixes.get(p.kind, "")
        + name
        + ("" if p.default is p.empty else f"={spelled(made.get(name, p.default))}")
        for name, p in inspect.signature(function).parameters.items()
        if name != "self" and not name.startswith("_")
    ]


def spelled(value):
    """A default as text, which a new field of its class does not change."""
    if not dataclasses.is_dataclass(value):
        return repr(value)
    given = [f.name for f in dataclasses.fields(value) if getattr(value, f.name) != f.default]
    return f"{type(value).__name__}({', '.join(f'{n}={getattr(value, n)!r}' for n in given)})"


def calls():
    """The arguments of each function, class and method. A property has none."""
    found = {}
    for name in pf.__all__:
        item = getattr(pf, name)
        if not callable(item) or item is pf.CaseError:  # whose arguments are ValueError's
            found[name] = []
            continue
        found[name] = arguments(item)
        for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
            if not member.startswith("_") and isinstance(value, property):
                found[f"{name}.{member}"] = []
            elif not member.startswith("_") and inspect.isfunction(value):
                found[f"{name}.{member}"] = arguments(value)
    return found


def parts():
    """The fields of the objects that users are handed, but whose classes are not exported."""
    fit, lags = pf.load_fit(SAMPLES / "fit_record"), pf.load_fit(SAMPLES / "fit_open")
    objects = {
        "profile": pf.load_result(SAMPLES / "layers").profiles[0],
        "section": pf.load_result(SAMPLES / "strip").sections[0],
        "transient": pf.analyse(INPUTS / "record.txt", thickness=1e-3).transients[0],
        "parameter": fit.parameters["material.diffusivity"],
        "record": fit.records["sheet"],
        "curve": fit.curves["sheet"],
        "combination": lags.combinations[0],
        "alternative": pf.load_fit(SAMPLES / "fit_twins").alternatives[0],
    }
    return {name: [f.name for f in dataclasses.fields(item)] for name, item in objects.items()}


def written(folder):
    """Each file of an output folder, with its JSON keys, CSV columns or arrays."""
    found = {}
    for path in sorted(folder.glob("[!.]*")):
        found[path.name] = []
        if path.suffix == ".json":
            found[path.name] = sorted(set(keys(json.loads(path.read_text("utf-8")))))
        elif path.suffix == ".csv":
            found[path.name] = next(csv.reader(path.read_text("utf-8").splitlines()))
        elif path.suffix == ".npz":
            with np.load(path) as arrays:
                found[path.name] = sorted(arrays)
    return found


def keys(value, above=""):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, above)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield above + key
            yield from keys(item, f"{above}{key}/")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(INPUTS, Path(scratch, "inputs"))
        for line in WRITERS.values():
            command(line, folder)
        files = {name: written(folder / name) for name in WRITERS}
    commands = {name: usage(name) for name in COMMANDS}
    listing = {"calls": calls(), "parts": parts(), "commands": commands, "files": files}
    print(json.dumps(listing, indent=1))
