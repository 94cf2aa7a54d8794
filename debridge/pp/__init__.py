"""From counts, cells or raw intensities to the log scale that the methods expect."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
