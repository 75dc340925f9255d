"""From a protocol's responses to its table of trials."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def by_animal(responses: np.ndarray, labels: Mapping[str, Any]) -> pd.DataFrame:
    """`responses` has a row an animal and a column a probe, as each label has or repeats to."""
    columns = {**labels, "animal": np.arange(len(responses))[:, None], "response_s": responses}
    flat = {name: np.broadcast_to(each, responses.shape).ravel() for name, each in columns.items()}
    return pd.DataFrame(flat)
