"""The one reader for users' tables and TOML files.

The names in `__init__.pyi` load on first use, so that reading a TOML file does not wait for pyarrow.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
