"""Give each pytest-xdist worker a cache of compiled kernels to itself.

numba does not lock its cache. Two processes that compile one kernel for different types at once
can each take the same file name, and one of them then loads the other's machine code.
"""

import hashlib
import os
from pathlib import Path

ROOT = Path(__file__).parent


def _kernels_digest():
    """Changes with any kernel, since numba misses a change to one that another file calls."""
    sources = (path.read_bytes() for path in sorted((ROOT / "src").rglob("*.py")))
    kernels = (text for text in sources if b"@kernel" in text or b"@lean_kernel" in text)
    return hashlib.sha256(b"".join(kernels)).hexdigest()


if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    caches = Path(os.environ.get("NUMBA_CACHE_DIR") or ROOT / ".kernel_cache")
    os.environ["NUMBA_CACHE_DIR"] = str(caches / _kernels_digest()[:12] / worker)
