"""Keep glibc from handing a frame's buffers back to the kernel, only to fault them in again."""

import ctypes
import platform

_LARGEST_ON_HEAP, _MOST_KEPT_FREE = 2**25, 2**26
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

# The same for a child process. Other allocators ignore these.
ENVIRONMENT = {
    "MALLOC_MMAP_THRESHOLD_": str(_LARGEST_ON_HEAP),
    "MALLOC_TRIM_THRESHOLD_": str(_MOST_KEPT_FREE),
}


def keep_freed_memory() -> None:
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_M_MMAP_THRESHOLD, _LARGEST_ON_HEAP)
        library.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_FREE)
