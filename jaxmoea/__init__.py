"""A batch engine for multi-objective evolutionary algorithms in JAX.

The public names are those in the `__all__` of this package and of its documented subpackages.
They load on first use, so that importing the package starts nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
