"""Small continuous-time compartment models, and rates read straight from data.

The public API is listed in ``__init__.pyi`` and loaded on first use; everything else is private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
