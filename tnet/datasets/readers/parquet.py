"""Parquet files, through Arrow. A column of lists of one length becomes one column for each place."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tnet.datasets.common import check_claim, needed
from tnet.datasets.readers.rows import Row
from tnet.datasets.readers.tables import Table

MOST_VALUES = 2**30
"""The most values of a file, which take 8 GiB in memory."""


def read_parquet(path: Path) -> Table:
    """Read a Parquet file as a table. Rows count from line 2, as they would below a header."""
    arrow, parquet = needed("pyarrow", "tables"), needed("pyarrow.parquet", "tables")
    with open(path, "rb") as source:
        file = parquet.ParquetFile(source)
        groups = [file.metadata.row_group(i) for i in range(file.metadata.num_row_groups)]
        count = sum(group.column(i).num_values for group in groups for i in range(group.num_columns))
        if count > MOST_VALUES:
            raise ValueError(f"it holds {count:,} values; the limit is {MOST_VALUES:,}. Save a part, or a .npy file.")
        check_claim((count,), 24)
        stored = file.read()
    if not len(stored):
        raise ValueError("it has a header but no samples.")
    pairs = [pair for each in zip(stored.column_names, stored.columns, strict=True) for pair in _flat(arrow, *each)]
    pairs.sort(key=lambda pair: not pair[0].startswith("__index_level_"))
    header = ["" if name.startswith("__index_level_") else name for name, _ in pairs]
    texts = {i: values for i, (_, values) in enumerate(pairs) if values.dtype == object}
    numeric = [i for i in range(len(pairs)) if i not in texts]
    matrix = np.array([pairs[i][1] for i in numeric], float).reshape(len(numeric), len(stored)).T.copy()
    if np.isinf(matrix).any():
        row, place = np.argwhere(np.isinf(matrix))[0]
        raise ValueError(f"row {row + 1} of {header[numeric[place]]!r} is infinite; correct it or remove the row.")

    def rows() -> Iterator[Row]:
        cells = zip(*(values.tolist() for _, values in pairs), strict=True)
        return ((line, list(map(str, row))) for line, row in enumerate(cells, 2))

    return Table(header, list(range(len(pairs))), rows, ".", numeric, matrix, texts, first_line=lambda: 2)


def _flat(arrow: Any, name: str, column: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the column's name and its values as numbers or as text; or those of each place, if it holds lists."""
    column, types = column.combine_chunks(), arrow.types
    column = column.dictionary_decode() if types.is_dictionary(column.type) else column
    if types.is_integer(column.type) or types.is_floating(column.type) or types.is_decimal(column.type):
        exact = types.is_integer(column.type) and not column.null_count
        yield name, (column if exact else column.cast(arrow.float64(), safe=False)).to_numpy(zero_copy_only=False)
    elif types.is_list(column.type) or types.is_large_list(column.type) or types.is_fixed_size_list(column.type):
        items = column.flatten()
        lengths = needed("pyarrow.compute", "tables").list_value_length(column).unique().to_pylist()
        if len(lengths) > 1 or not lengths[0]:
            raise ValueError(f"the lists in {name!r} differ in length; give each step a row, with its sample's id.")
        for place in range(lengths[0]):
            yield from _flat(arrow, f"{name}[{place}]", arrow.chunked_array([items[place :: lengths[0]]]))
    elif types.is_nested(column.type) or types.is_binary(column.type):
        raise ValueError(f"its column {name!r} holds {column.type}; keep columns of numbers, lists of them and text.")
    else:
        yield name, np.array(["" if cell is None else str(cell).strip() for cell in column.to_pylist()], object)
