"""What is simulated: the dataclasses, their units, and the case file.

Each key is declared once, on its field in `model` or `specimens`. `keys` adds those of a file.
Its `Spec` takes a value from the file's tables to a `tree` in SI, where it can be edited, and on to
the dataclass. `checking` has the rules that tie keys together.
"""

import lazy_loader

# Lazy, so that `--help` and the readers of records can take one module here without all the rest.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
