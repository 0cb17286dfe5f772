"""From a path or a mapping of columns to the data that the native module takes."""

import datetime
import os
from typing import Any

import numpy as np

from ._arrays import Array

# Numbers; cells as a file would have them; or why the column is of no use.
Column = Array | list[str] | str


def dataset(data: Any) -> str | dict[str, Column]:
    if isinstance(data, str | bytes | os.PathLike):
        return os.fsdecode(data)
    index = row_labels(data)
    columns = {str(name): _column(data[name], index) for name in _names(data)}
    for name, labels in _index_columns(index).items():
        if name.lower() not in map(str.lower, columns):
            columns[name] = _column(labels, None)
    return columns


def row_labels(data: Any) -> Any:
    """The index of a pandas DataFrame, or of the first Series among the columns; or None."""
    if isinstance(data, str | bytes | os.PathLike):
        return None
    indices = (_index(data[name]) for name in _names(data))
    return next((index for index in indices if index is not None), None)


def aligned(values: Any, index: Any, subject: str = "") -> Any:
    """A Series in the order of `index`, as pandas would pair them. Anything else stays as it is."""
    own = _index(values)
    if own is None or index is None or own.equals(index):
        return values
    if not (own.is_unique and index.isin(own).all()):
        raise ValueError(
            f"{subject}is a Series whose index does not match that of the data; "
            "to pair them by position, give its .to_numpy()"
        )
    return values.reindex(index)


def _names(data: Any) -> Any:
    """As a mapping or pandas, Arrow, polars and NumPy's records list their columns."""
    if hasattr(data, "keys"):
        return data.keys()
    for names in ("column_names", "columns"):
        if hasattr(data, names):
            return getattr(data, names)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return data.dtype.names
    kind = type(data).__name__
    raise TypeError(f"data is a {kind}, but must be a path or a mapping of names to columns")


def _index(values: Any) -> Any:
    # A list has a method of this name.
    index = getattr(values, "index", None)
    return index if hasattr(index, "is_unique") else None


def _index_columns(index: Any) -> dict[str, Any]:
    """The named levels of an index; and `index`, where it has other values than the row's count."""
    if index is None:
        return {}
    levels = [(name, k) for k, name in enumerate(index.names) if name is not None]
    columns = {str(name): index.get_level_values(k) for name, k in levels}
    has_values = index.dtype.kind in "iufMm" or _is_period(index)
    if has_values and not np.array_equal(index, np.arange(len(index))):
        columns["index"] = index
    return columns


def _column(column: Any, index: Any) -> Column:
    """A fault is an error only if the model uses the column."""
    try:
        column = aligned(column, index)
    except ValueError as error:
        return str(error)
    try:
        values = np.ma.asarray(column)
        if values.ndim != 1:
            return f"has shape {values.shape}, but must be one-dimensional"
        # NumPy would drop an imaginary part.
        if values.dtype.kind == "c":
            return f"holds {values.dtype}, but must hold real numbers"
        is_missing = np.ma.getmaskarray(values)
        if hasattr(column, "isna"):
            is_missing = is_missing | np.asarray(column.isna())
        if values.dtype.kind in "MmU" or (values.dtype.kind == "O" and any(map(_is_text, values))):
            cells = zip(values.data, is_missing, strict=True)
            return ["" if missing else _cell(value) for value, missing in cells]
        numbers = np.full(len(values), np.nan)
        numbers[~is_missing] = values.data[~is_missing].astype(np.float64)
    except (TypeError, ValueError) as error:
        return f"must hold real numbers: {error}"
    return numbers


def _is_text(value: Any) -> bool:
    kinds = str | datetime.date | datetime.time | datetime.timedelta
    return isinstance(value, kinds) or _is_period(value)


def _is_period(value: Any) -> bool:
    """A month or the like in pandas, or an index of them."""
    return hasattr(value, "to_timestamp")


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, np.datetime64):
        return str(value + np.timedelta64(0, "us"))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return _duration(value.to_timedelta64() if hasattr(value, "to_timedelta64") else value)
    return str(value)


def _duration(value: Any) -> str:
    """With its days, so that it cannot pass for a time of day."""
    sign = "-" if np.timedelta64(value) < np.timedelta64(0, "s") else ""
    whole, rest = divmod(abs(np.timedelta64(value)), np.timedelta64(1, "s"))
    days, seconds = divmod(int(whole), 86400)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    fraction = f".{rest // np.timedelta64(1, 'ns'):09}" if rest else ""
    return f"{sign}{days} days {sign}{clock}{fraction}"
