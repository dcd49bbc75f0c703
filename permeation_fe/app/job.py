"""A fit and its plan, in a process of their own: the page stays quick, and Stop is a Ctrl-C."""

import asyncio
import json
import os
import pickle
import signal
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from permeation_fe.errors import CaseError, Interrupted, SolveError

if TYPE_CHECKING:
    from permeation_fe.fitting.result import Fit
    from permeation_fe.planning.result import Plan

FIT, PLAN = "fit", "plan"  # the folders of the results
_RESULT = ".result"  # no dropped file has a name that starts with a dot
_FIT_SHARE = 0.75  # of the whole job's time


@dataclass(eq=False)
class Job:
    """The fit of the `cases`, by name, whose files are in the `folder`."""

    folder: Path
    cases: Mapping[str, str]
    share: float = 0.0
    doing: str = "starting"
    running: bool = True
    fault: str = ""
    fit: "Fit | None" = None
    plan: "Plan | None" = None
    _process: asyncio.subprocess.Process | None = None

    async def run(self) -> None:
        """Follow it to its end."""
        names = [f"{name}.toml" for name in self.cases]
        command = [sys.executable, "-m", __name__, *names]
        # Else it and its workers would import a dropped file that is named like a module.
        safe = os.environ | {"PYTHONSAFEPATH": "1"}
        try:
            self._process = process = await asyncio.create_subprocess_exec(
                *command, cwd=self.folder, env=safe, stdout=asyncio.subprocess.PIPE, limit=2**20
            )
            assert process.stdout is not None
            async for line in process.stdout:
                if line.startswith(b"{"):
                    self._hear(json.loads(line))
            await process.wait()
        finally:
            self.running = False
        if not (self.fit or self.fault):
            stopped = self.doing == "stopping"
            self.fault = "It was stopped before it had found anything." if stopped else _ENDED

    def stop(self) -> None:
        """Keep the best fit so far."""
        if self.running and self._process and self._process.returncode is None:
            # Until it has spoken it has nothing to keep, and a Ctrl-C would print a traceback.
            keeps = self.doing not in ("starting", "stopping") and sys.platform != "win32"
            self._process.send_signal(signal.SIGINT if keeps else signal.SIGTERM)
            self.doing = "stopping"

    def _hear(self, news: dict[str, object]) -> None:
        if name := news.pop("result", None):
            news[str(name)] = pickle.loads((self.folder / f"{_RESULT}-{name}").read_bytes())
        if self.doing == "stopping":
            news.pop("doing", None)
        vars(self).update(news)


_ENDED = "The fit ended without a result, perhaps for lack of memory. See the terminal."


def _tell(**news: object) -> None:
    print(json.dumps(news), flush=True)


def _work(cases: list[str]) -> None:
    from permeation_fe.fitting.procedure import fit
    from permeation_fe.planning.procedure import plan

    def keep(name: str, result: "Fit | Plan") -> None:
        _tell(doing="drawing")
        result.save(name, plots=True)
        Path(f"{_RESULT}-{name}").write_bytes(pickle.dumps(result))
        _tell(result=name)

    def fitting(share: float, doing: str) -> None:
        _tell(share=_FIT_SHARE * share, doing=doing)

    def planning(share: float, _: str) -> None:
        _tell(share=_FIT_SHARE + (1 - _FIT_SHARE) * share, doing="planning the next test")

    try:
        found = fit(cases, progress=fitting)
    except Interrupted as stop:
        found = stop.result
    keep(FIT, found)
    if found.complete:
        keep(PLAN, plan(found, progress=planning))


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    try:
        _work(sys.argv[1:])
    except (CaseError, SolveError) as error:
        _tell(fault=str(error).replace(f"{Path.cwd()}{os.sep}", ""))
    except (KeyboardInterrupt, BrokenPipeError):
        pass
