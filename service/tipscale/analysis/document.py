"""What every response model shares."""

from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel, ConfigDict, Field

from tipscale.stats.arrays import Floats


class Document(BaseModel):
    """Unknown fields are ignored, so that an older client reads a newer service's answers."""

    model_config = ConfigDict(use_attribute_docstrings=True, defer_build=True)

    def to_json(self) -> bytes:
        """The document as the service sends it. NaN and infinity become null."""
        return orjson.dumps(self.model_dump(), option=orjson.OPT_SERIALIZE_NUMPY)


def optional() -> Any:
    """A field that is left out of the JSON where it does not apply."""
    return Field(default=None, exclude_if=lambda value: value is None)


def finite(values: Floats) -> list[float | None]:
    """As a list, with None for NaN and infinity."""
    listed: list[float | None] = values.tolist()
    for place in np.flatnonzero(~np.isfinite(values)).tolist():
        listed[place] = None
    return listed
