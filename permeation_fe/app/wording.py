"""The package's advice names the flags of commands. The page has fields in their place."""

import re

_FLAGS = {
    "with --start": "under the plot",
    "another --signal-column": "another signal column",
    "--start": "the start under the plot",
    "--pressure": "the entry's pressure",
    "--volume": "the exit's volume",
    "--gas-temperature": "the exit's gas temperature",
    "--heating-rate": "the heating rate",
    "--thickness": "the thickness",
    "--area": "the area",
    "--signal-column": "the measurement's signal column",
    "--temperature-column": "the measurement's temperature column",
    "--vary": "`permeation-fe plan --vary`",
}
_FLAG = re.compile(rf"(?<= )(?:{'|'.join(_FLAGS)})(?=[.,]?(?: |$))")


def without_flags(text: str) -> str:
    return _FLAG.sub(lambda flag: _FLAGS[flag[0]], text)
