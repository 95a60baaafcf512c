"""skops, imported without torch.

skops lists scikit-learn's estimators by importing each of its packages. One of those is an adapter that imports torch
wherever that is installed, which would add seconds to every run and prediction.
"""

import sys

sys.modules.setdefault("torch", None)  # type: ignore[arg-type]
try:
    from skops.io import dumps, get_untrusted_types, load
    from skops.io.exceptions import UnsupportedTypeException, UntrustedTypesFoundException
finally:
    if sys.modules["torch"] is None:
        del sys.modules["torch"]

__all__ = ["UnsupportedTypeException", "UntrustedTypesFoundException", "dumps", "get_untrusted_types", "load"]
