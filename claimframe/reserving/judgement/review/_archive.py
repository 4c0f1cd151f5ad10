"""Named arrays and tables in one Parquet file, which has a row for each."""

from __future__ import annotations

import io
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claimframe.triangles._triangle import Triangle


@dataclass(frozen=True)
class Archive:
    """`within` gives a view whose names have one more prefix, like a folder."""

    parts: dict[str, bytes] = field(default_factory=dict)
    prefix: str = ""

    @classmethod
    def from_frame(cls, rows: pl.DataFrame) -> Archive:
        return cls(dict(rows.select("name", "content").iter_rows()))

    def to_frame(self) -> pl.DataFrame:
        return pl.DataFrame({"name": list(self.parts), "content": list(self.parts.values())})

    def within(self, name: object) -> Archive:
        return Archive(self.parts, f"{self.prefix}{name}/")

    def put(self, arrays: Mapping[str, NDArray[Any]]) -> list[str]:
        """Keep arrays in NumPy's own format, and return their names."""
        for name, array in arrays.items():
            np.save(buffer := io.BytesIO(), array, allow_pickle=False)
            self.parts[f"{self.prefix}{name}.npy"] = buffer.getvalue()
        return list(arrays)

    def array(self, name: str) -> NDArray[Any]:
        content = io.BytesIO(self.parts[f"{self.prefix}{name}.npy"])
        return np.asarray(np.load(content, allow_pickle=False))

    def arrays(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self.array(name) for name in names}

    def put_table(self, name: str, table: pl.DataFrame) -> None:
        table.write_parquet(buffer := io.BytesIO())
        self.parts[f"{self.prefix}{name}.parquet"] = buffer.getvalue()

    def table(self, name: str) -> pl.DataFrame:
        return pl.read_parquet(self.parts[f"{self.prefix}{name}.parquet"])

    def put_triangle(self, triangle: Triangle) -> None:
        with tempfile.TemporaryDirectory() as folder:
            triangle.save(path := Path(folder) / "triangle.parquet")
            self.parts[f"{self.prefix}triangle.parquet"] = path.read_bytes()

    def triangle(self) -> Triangle:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "triangle.parquet"
            path.write_bytes(self.parts[f"{self.prefix}triangle.parquet"])
            return Triangle.load(path)
