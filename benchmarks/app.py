"""From a slider's move to the redrawn curve takes under 100 ms, with a million rows too.

The time is taken in Chromium, from the key that moves the slider to the frame after the curve has
changed. Zooming is timed likewise, until the rows in view have come from the server.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from app_driver import User, chromium, server  # noqa: E402

CASE = TESTS / "cases" / "fit" / "one_trap.toml"
MOVES, MOST_MS = 40, 100
NEAR_THE_RECORD = {  # so that each move changes the whole curve
    "material.diffusivity": "1.3e-8 m2/s",
    "material.traps.deep.density": "1e24 m-3",
    "three_stage.concentration": "0.3 mol/m3",
}
# Notes the time from the next key to the frame after a change of one series.
STOPWATCH = """name => {
    const chart = getElement(document.querySelector(".curve .nicegui-echart")).chart;
    const setOption = Object.getPrototypeOf(chart).setOption;
    window.lap = new Promise((done, fail) => {
        setTimeout(() => fail(new Error(`The ${name} curve was not redrawn alone.`)), 10_000);
        let started;
        const start = event => started = event.timeStamp;
        addEventListener("keydown", start, { once: true, capture: true });
        chart.setOption = function (option) {
            setOption.apply(this, arguments);
            if (started && option.series[0].name == name && option.series[0].data)
                requestAnimationFrame(() => setTimeout(() => done(performance.now() - started)));
        };
    });
}"""


def median_ms(user: User, series: str, keys: list[str], pause: float) -> float:
    laps = []
    for key in keys:
        user.page.evaluate(STOPWATCH, series)
        user.page.keyboard.press(key)
        laps.append(user.page.evaluate("window.lap"))
        time.sleep(pause)
    return float(np.median(laps))


def main() -> int:
    folder, missed = Path(tempfile.mkdtemp()), False
    short = np.loadtxt(CASE.with_suffix(".csv"), delimiter=",", skiprows=1)
    with server(errors=folder / "errors") as address, chromium() as browser:
        for rows in (len(short), 1_000_000):
            times = np.linspace(*short[[0, -1], 0], rows)
            current = np.interp(times, *short.T) + np.random.default_rng(0).normal(0, 0.1, rows)
            record = folder / "one_trap.csv"
            np.savetxt(record, np.c_[times, current], "%.8g", header="time/s current/uA")
            user = User(browser.new_context(viewport={"width": 1920, "height": 1080}), address)
            started = time.perf_counter()
            user.drop(record, CASE)
            user.curve()
            shown = time.perf_counter() - started
            user.sees("Transients")
            user.fill(NEAR_THE_RECORD)
            time.sleep(1)
            user.slider("material.traps.deep.binding_energy").focus()
            slider = median_ms(user, "model", ["ArrowRight"] * MOVES, 0.06)
            print(f"{rows:9,} rows: shown in {shown:.1f} s; a slider takes {slider:.0f} ms", end="")
            missed |= slider > MOST_MS
            if rows > len(short):
                user.page.get_by_role("button", name="zoom in").focus()
                print(
                    f", and a zoom {median_ms(user, 'measured', ['Enter'] * 8, 0.3):.0f} ms", end=""
                )
            print()
            user.page.close()
            record.unlink()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
