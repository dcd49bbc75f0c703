"""Takes the README's two pictures, by fitting an example record in the app."""

import sys
import tempfile
import zipfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from app_driver import User, chromium, server  # noqa: E402

CASE = ROOT / "tests" / "cases" / "fit" / "one_trap.toml"
ALL = "Download the fit, with its cases and data"

with tempfile.TemporaryDirectory() as name, chromium() as browser:
    folder = Path(name)
    with server(CASE, errors=folder / "errors") as address:
        user = User(browser.new_context(viewport={"width": 1280, "height": 800}), address)
        user.press("Fit")
        user.sees(ALL, 240_000)
        zipfile.ZipFile(user.download(ALL, folder)).extract("fit/fit.png", folder)
        user.entry("material.traps.deep.binding_energy").evaluate(
            "e => e.scrollIntoView({ block: 'center' })"
        )
        user.page.wait_for_timeout(1500)
        user.page.screenshot(path=folder / "app.png")
    for picture in (folder / "app.png", folder / "fit" / "fit.png"):
        small = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        small.save(ROOT / "docs" / "images" / picture.name, optimize=True)
