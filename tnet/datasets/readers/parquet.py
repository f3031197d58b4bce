"""Parquet files, and folders of their partitions, through Arrow. Lists and tensors become a column for each place."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tnet.datasets.common import check_claim, check_limit, natural_key, needed
from tnet.datasets.readers.rows import Row
from tnet.datasets.readers.tables import Table

SUFFIXES = (".parquet", ".pq")
MOST_VALUES = 2**30
"""The most values of a file, which take 8 GiB in memory."""
_PIECE = re.compile(r"[^/]*=[^/]*/|(^|/)(part[-.]\d|[\da-f]{32}-\d)[^/]*$")
"""A piece of a table lies in a folder such as `label=cat`, or has the name that Arrow, Dask or Spark gives it."""


def partitions(folder: Path) -> list[Path]:
    """Return the files of a folder that holds nothing but the pieces of one Parquet table, and otherwise none."""
    found = {}
    for path in folder.rglob("[!._]*"):
        if path.is_file() and "/." not in (name := f"/{path.relative_to(folder).as_posix()}"):
            if path.suffix not in SUFFIXES or not (_PIECE.search(name) or folder.suffix in SUFFIXES):
                return []
            found[path] = tuple(part for part in path.parent.parts if "=" not in part)
    return sorted(found, key=lambda path: natural_key(str(path))) if len(set(found.values())) == 1 else []


def read_parquet(path: Path) -> Table:
    """Read a Parquet file, or a folder of its pieces, as a table. Rows count from line 2, as below a header."""
    arrow, datasets = needed("pyarrow", "tables"), needed("pyarrow.dataset", "tables")
    files, root = [str(each.absolute()) for each in partitions(path) or [path]], str(path.absolute())
    data = datasets.dataset(files, partitioning="hive" if path.is_dir() else None, partition_base_dir=root)
    pieces = list(data.get_fragments())
    if len({frozenset(piece.physical_schema.names) for piece in pieces}) > 1:
        raise ValueError("its files have different columns; name one of them, or give all the same columns.")
    groups = [group.metadata for piece in pieces for group in piece.row_groups]
    count = sum(group.column(i).num_values for group in groups for i in range(group.num_columns))
    check_limit(count, MOST_VALUES, "values", "save a part, or a .npy file")
    check_claim((count,), 24)
    stored, index = data.to_table(), (data.schema.pandas_metadata or {}).get("index_columns", ())
    if not len(stored):
        raise ValueError("it has a header but no samples.")
    pairs = [pair for each in zip(stored.column_names, stored.columns, strict=True) for pair in _flat(arrow, *each)]
    pairs.sort(key=lambda pair: pair[0] not in index)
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

    table = Table(header, list(range(len(pairs))), rows, ".", numeric, matrix, texts, first_line=lambda: 2)
    table.index = [i for i, (name, _) in enumerate(pairs) if name in index]
    table.tensors = {field.name: shape for field in stored.schema if (shape := _shape_of(field.type))}
    return table


def _shape_of(kind: Any) -> tuple[int, ...]:
    """Return the shape of the tensors of an Arrow type, which is empty unless it has any."""
    return tuple(kind.shape[i] for i in kind.permutation or range(len(kind.shape))) if hasattr(kind, "shape") else ()


def _flat(arrow: Any, name: str, column: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the column's name and its values as numbers or as text; or those of each place, if it holds lists."""
    column, types = column.combine_chunks(), arrow.types
    column = column.dictionary_decode() if types.is_dictionary(column.type) else column
    if _shape_of(column.type) and not column.null_count:
        tensors = column.to_numpy_ndarray().astype(float)
        yield from ((f"{name}{list(place)}", tensors[:, *place]) for place in np.ndindex(tensors.shape[1:]))
    elif types.is_duration(column.type):
        yield name, column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    elif types.is_integer(column.type) or types.is_floating(column.type) or types.is_decimal(column.type):
        exact = types.is_integer(column.type) and not column.null_count
        yield name, (column if exact else column.cast(arrow.float64(), safe=False)).to_numpy(zero_copy_only=False)
    elif types.is_list(column.type) or types.is_large_list(column.type) or types.is_fixed_size_list(column.type):
        items = column.flatten()
        lengths = needed("pyarrow.compute", "tables").list_value_length(column).unique().to_pylist()
        if len(lengths) > 1 or not lengths[0]:
            raise ValueError(f"the lists in {name!r} differ in length; give each step a row, with its sample's id.")
        for place in range(lengths[0]):
            yield from _flat(arrow, f"{name}[{place}]", arrow.chunked_array([items[place :: lengths[0]]]))
    elif types.is_nested(getattr(column, "storage", column).type) or types.is_binary(column.type):
        raise ValueError(f"its column {name!r} holds {column.type}; keep numbers, whole lists of them, and text.")
    else:
        yield name, np.array(["" if cell is None else str(cell).strip() for cell in column.to_pylist()], object)
