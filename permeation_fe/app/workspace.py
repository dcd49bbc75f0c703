"""The files that a user has dropped, and the tests that they make up."""

import copy
import io
import re
import shutil
import tomllib
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from permeation_fe import examples
from permeation_fe.app import answers, ranges, starters
from permeation_fe.app.draft import (
    Draft,
    Entry,
    NotDropped,
    by_key,
    file_name,
    from_typed,
    text_at,
    to_typed,
)
from permeation_fe.app.job import Job
from permeation_fe.case import CaseFile, to_table
from permeation_fe.case.model import MATERIAL
from permeation_fe.case.syntax import read_table, refuse_later_format
from permeation_fe.case.values import File
from permeation_fe.errors import CaseError
from permeation_fe.fitting.preparing import names_of
from permeation_fe.fitting.result import Fit

_READER_KEYS = (
    "time_unit",
    "current_unit",
    "signal_unit",
    "temperature_unit",
    "time_column",
    "signal_column",
)
_NAMES_AN_OPTION = re.compile(r"_unit\b|_column\b|with table\b")  # so a field can mend the fault


@dataclass(eq=False)
class Test:
    """A case, which may name a record. While it is `fresh`, it waits for a starter from that."""

    name: str
    draft: Draft
    fresh: bool = False
    starts_given: bool = True

    @property
    def is_iron(self) -> bool:
        """Whether its lattice is still the one that a starter assumes."""
        return text_at(self.draft, "material", "diffusivity", "prefactor") == starters.PREFACTOR

    @property
    def record(self) -> str:
        return text_at(self.draft, "measurement", "file")


@dataclass(eq=False)
class Workspace:
    """The `tests` share their material. `revision` counts the changes, for any open page."""

    folder: Path
    tests: list[Test] = field(default_factory=list)
    current: Test | None = None
    job: Job | None = None
    revision: int = 0
    _found: tuple[Any, Draft] | None = None  # the materials before a fit, and after it
    _waiting: set[str] = field(default_factory=set)  # cases, for a file that they name

    @property
    def files(self) -> Path:
        """The folder of those that were dropped."""
        (self.folder / "files").mkdir(parents=True, exist_ok=True)
        return self.folder / "files"

    def without_folder(self, text: str) -> str:
        """A message, with the names of the files alone."""
        return text.replace(f"{self.files}/", "").replace(f"{self.files}\\", "")

    def open(self, path: Path) -> None:
        """Take a file that the command was given, with those that it names."""
        paths = [path]
        if _is_case(path.name):
            file = CaseFile.read(path)
            file.mapped(lambda _, value, spec: paths.extend([value] * isinstance(spec, File)))
            paths += [path.parent / name for name in file.files.values()]
        elif not path.is_file():
            raise CaseError(f"{path}: no such file. Check the name and the folder.")
        there = {file_name(each.name): each for each in paths if each.is_file()}
        for name, each in there.items():
            shutil.copyfile(each, self.files / name)
        if faults := self.take(there):
            raise CaseError("\n".join(faults))

    def take(self, names: Iterable[str]) -> list[str]:
        """Make tests of files that have been put in the folder. Gives what is wrong with any."""
        faults: list[str] = []
        names, self._waiting = sorted({*names, *self._waiting}), set()

        @contextmanager
        def noting(name: str) -> Iterator[None]:
            try:
                yield
            except CaseError as error:
                self._waiting |= {name} if isinstance(error, NotDropped) else set()
                message = self.without_folder(str(error))
                faults.append(message if message.startswith(name) else f"{name}: {message}")

        cases, materials = [*filter(_is_case, names)], []
        for name in cases:
            with noting(name):
                table = read_table(self.files / name)
                if list(table) == ["material"] or table.keys() <= MATERIAL.keys.keys():
                    materials.append(name)
                else:
                    self._take_case(name, table)
        for name in names:
            if name not in (*cases, *self._named_files()):
                with noting(name):
                    self._take_record(name)
        for test in self.tests:
            self.start_afresh(test)
        for name in materials if materials == cases else ():  # or else the cases name them
            with noting(name):
                self._take_material(name)
        return faults

    def take_example(self, name: str) -> None:
        """In place of the current case. Its record stays, with the starts of its stages."""
        self._take_case(name, tomllib.loads(examples.text(name)))

    def start_afresh(self, test: Test) -> bool:
        """Give a fresh test its starter, if its record can be read by now."""
        if not test.fresh:
            return False
        measurement = test.draft.get("measurement", {})
        try:
            record = answers.record_of(to_typed(test.draft, False), self.files)
            if record is None:
                return False
            draft = starters.starter(record)
        except CaseError:
            measurement |= {key: measurement.get(key, Entry()) for key in _READER_KEYS}
            return False
        test.draft, test.fresh = draft, False
        test.starts_given = starters.stage_count(draft) == 0
        given = {key: entry for key, entry in measurement.items() if entry.text}
        test.draft["measurement"] = given | test.draft.get("measurement", {})
        for other in self.tests:
            if other is not test and not other.fresh:
                self._share_material(other)
                if other.draft.keys() == test.draft.keys():  # a test of one kind is mostly alike
                    test.draft["specimen"] = copy.deepcopy(other.draft["specimen"])
                break
        return True

    def remove(self, test: Test) -> None:
        self.tests.remove(test)
        self.current = next(iter(self.tests), None)

    def cases(self) -> dict[str, str]:
        """The text of each test's case file, with its unknowns, by the test's name."""
        return {test.name: tomli_w.dumps(to_typed(test.draft, True)) for test in self.tests}

    def new_job(self) -> Job:
        """A fit of all the tests, in a folder with copies of all that it reads."""
        for test in self.tests:
            try:
                answers.checked(test.draft, self.files).build()
            except CaseError as error:
                self.current = test
                lines = (f"{test.name}: {line}" for line in str(error).splitlines())
                raise CaseError("\n".join(lines)) from None
        if not any("measurement" in test.draft for test in self.tests):
            raise CaseError("There is nothing to fit to. Drop a record first.")
        folder = self.folder / "fitted"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for name in self._named_files():
            shutil.copyfile(self.files / name, folder / name)
        for name, text in (cases := self.cases()).items():
            (folder / f"{name}.toml").write_text(text, "utf-8")
        self.job = Job(folder, cases)
        return self.job

    def stop(self) -> None:
        """Stop any fit."""
        if self.job:
            self.job.stop()

    def adopt(self, fit: Fit) -> None:
        """Let the best values be the guesses."""
        for test in self.tests:
            for key, (node, spec) in by_key(test.draft).items():
                found = fit.parameters.get(f"{test.name}.{key}") or fit.parameters.get(key)
                if found and isinstance(node, Entry) and node.bounds:
                    node.text = ranges.in_unit_of(spec, node.text, found.value, found.unit)
            if test.name in fit.cases and any(key.endswith(".count") for key in by_key(test.draft)):
                best = _materials(to_table(fit.cases[test.name]))
                self._found = _typed_materials(test.draft), from_typed(best, self.files)

    def drawn(self, test: Test) -> Draft:
        """Its draft, with each trap that a count has found, until the material is changed."""
        if self._found and self._found[0] == _typed_materials(test.draft):
            return test.draft | self._found[1]
        return test.draft

    def archive(self) -> bytes:
        """A zip of the last fit: its cases and records, and the folders that came of them."""
        assert self.job is not None
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path in sorted(self.job.folder.rglob("[!.]*")):
                archive.write(path, path.relative_to(self.job.folder))
        return data.getvalue()

    def _take_material(self, name: str) -> None:
        if self.current is None or self.current.fresh:
            raise CaseError("this is a material alone; drop it after a record or a case")
        self.current.draft["material"] = from_typed(name, self.files, MATERIAL, "material")
        self._share_material(self.current)

    def _take_case(self, name: str, table: Mapping[str, Any]) -> None:
        refuse_later_format(table.get("format_version"), name)
        new = Test(name, from_typed(table, self.files))
        if new.record:
            old = next((t for t in self.tests if t.record in (new.record, "")), None)
        else:
            old = self.current
        if old and old.record and not new.record:
            self._hand_on_record(old, new)
        self.tests = [test for test in self.tests if test is not old]
        self._add(new, old.name if old and old.record and not _is_case(name) else Path(name).stem)
        self._share_material(new)

    def _hand_on_record(self, old: Test, new: Test) -> None:
        new.draft["measurement"] = old.draft["measurement"] | new.draft.get("measurement", {})
        starts, count = starters.starts_of(old.draft), starters.stage_count(new.draft)
        if len(starts) == count > len(starters.starts_of(new.draft)):
            with suppress(CaseError):
                record = answers.record_of(to_typed(old.draft, False), self.files)
                if record and len(record.time):
                    starters.set_starts(new.draft, starts, record)
                    new.starts_given = old.starts_given

    def _take_record(self, name: str) -> None:
        try:
            answers.record_of({"measurement": {"file": name}}, self.files)
        except CaseError as error:
            if not _NAMES_AN_OPTION.search(str(error)):
                raise
        test = self.current
        if test and not (test.record and (self.files / test.record).is_file()):
            test.draft.setdefault("measurement", {})["file"] = Entry(name)
        else:
            self._add(Test(name, {"measurement": {"file": Entry(name)}}, True), Path(name).stem)

    def _add(self, test: Test, stem: str) -> None:
        test.name = names_of([f"{name}.toml" for name in (*(t.name for t in self.tests), stem)])[-1]
        self.tests.append(test)
        self.current = test

    def _share_material(self, source: Test) -> None:
        shared = _materials(source.draft)
        for test in self.tests:
            if not test.fresh:
                test.draft |= {key: node for key, node in shared.items() if key in test.draft}

    def _named_files(self) -> set[str]:
        nodes = (pair for test in self.tests for pair in by_key(test.draft).values())
        return {
            file_name(node.text) for node, spec in nodes if isinstance(spec, File) and node.text
        }


def _materials(case: Mapping[str, Any]) -> dict[str, Any]:
    return {key: case[key] for key in ("material", "materials") if key in case}


def _typed_materials(draft: Draft) -> list[tuple[str, str]]:
    nodes = by_key(_materials(draft)).items()
    return [(key, node.text) for key, (node, _) in nodes if isinstance(node, Entry)]


def _is_case(name: str) -> bool:
    return name.lower().endswith((".toml", ".json"))
