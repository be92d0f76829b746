"""Names for the kinds of data that pass between all parts of the package."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
"""A NumPy array."""
Attributes = Mapping[Any, Any]
"""Those of a dataset or a file. As in xarray, only a name's documentation tells its type."""
