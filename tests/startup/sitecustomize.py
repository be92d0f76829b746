"""Python runs this as each child of a test starts. It spares them searches for garbage.

There are hundreds of them, and each would search the libraries' objects over and over as it imports
them, and again as it exits.
"""

import atexit
import gc

COLLECTION_INTERVAL = 50_000
"""New objects between searches. Python's own 700 makes one for about every module imported."""

gc.set_threshold(COLLECTION_INTERVAL)
atexit.register(gc.freeze)
