"""Bioconductor from Python: limma, SAM and qvalue, and the exchange of data. R starts at the first call."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
