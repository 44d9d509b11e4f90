import hashlib

import numpy as np

from collector.measures.sampling import stream


def test_a_stream_is_pcg64dxsm_seeded_with_the_hash_of_its_length_prefixed_key():
    key = b"\0" * 7 + b"\x017" + b"\0" * 7 + b"\x04draw" + b"\0" * 7 + b"\x02pc"
    expected = np.random.Generator(np.random.PCG64DXSM(int(hashlib.sha256(key).hexdigest(), 16)))
    assert stream(7, "draw", "pc").random() == expected.random()


def test_keys_that_join_to_the_same_text_differ():
    keys = [(1, "a", "bc"), (1, "ab", "c"), (1, "abc"), (1, "a", "b", "c"), (1, "abc", ""), (11, ""), (1, "1")]
    assert len({stream(*key).random() for key in keys}) == len(keys)
