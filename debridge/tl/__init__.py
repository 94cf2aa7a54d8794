"""The methods: each takes an AnnData and stores its result in ``var`` and ``uns``."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
