"""Random streams keyed by seed, purpose and stable names."""

import hashlib

import numpy as np


def stream(seed: int, purpose: str, *names: str) -> np.random.Generator:
    """Return the stream that belongs to this key, and to no other.

    What one stream yields does not depend on which others exist, or on the order in which they are used.
    """
    digest = hashlib.sha256()
    for part in (str(int(seed)), purpose, *names):
        encoded = part.encode()
        # The length keeps ("ab", "c") apart from ("a", "bc").
        digest.update(len(encoded).to_bytes(8, "big") + encoded)
    return np.random.Generator(np.random.PCG64DXSM(int.from_bytes(digest.digest(), "big")))
