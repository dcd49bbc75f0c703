"""Finite-element simulation and fitting of hydrogen permeation tests.

The names in `__all__` are the public interface, and `__init__.pyi` lists them. Each is imported
when it is first used, so that importing the package costs almost nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
