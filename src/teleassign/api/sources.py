"""Turns a clinic's table, as a caller passes it, into a source for the readers."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from teleassign.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from teleassign.tables.raw import TableSource

PathOrFrame: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | list[str]"


def table_source(name: str, table: PathOrFrame) -> "TableSource":
    """Accept a path, a DataFrame or, for the doctors and the patients, a list of names."""
    if isinstance(table, str | os.PathLike):
        return Path(table)
    import pandas as pd

    from teleassign.tables.raw import FrameSource

    if isinstance(table, list | tuple) and name != "history" and all(isinstance(row, str) for row in table):
        table = pd.DataFrame({name.removesuffix("s"): table})
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} is a {type(table).__name__}. Pass a path or a pandas DataFrame.")
    return FrameSource(name, table)
