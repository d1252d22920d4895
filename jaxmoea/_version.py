import time

__version__ = "0.1.0"
# A source file that is newer than this may not be the one that is running.
IMPORTED_AT = time.time()
