"""The package's advice is for commands and case files. The page has fields in their place."""

import re

_WORDS = {
    "in quotes with its unit": "with its unit",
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
_PHRASE = re.compile(rf"(?<= )(?:{'|'.join(_WORDS)})(?=[.,]?(?: |$))")


def for_the_page(text: str) -> str:
    return _PHRASE.sub(lambda phrase: _WORDS[phrase[0]], text)
