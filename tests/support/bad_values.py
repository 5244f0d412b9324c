"""What a user might give for any option."""

import numpy as np

BAD_VALUES = [
    None, "word", "1 +", "", b"1", [], [[1, 2], [3]], [[0.1, 0.2]], ["a", "b", "c"], (1, 2), {},
    {"a": 1}, {"group": []}, {"ball": 1}, {1: 2}, {1, 2}, np.nan, np.inf, -1, 0, 0.5, 1j, True,
    10**400, object(), np.ones((2, 2)), np.ones(3), np.array(1.0), len, lambda: 1, lambda p: "a",
    1e300, -1e300, 1e-300, (1e300, 0, 0), "1e300",
]  # fmt: skip
