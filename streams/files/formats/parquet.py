"""Parquet, through Polars, once its footer has shown what it unpacks to."""

import io
from collections.abc import Iterator

import polars as pl
import thriftpy2
from thriftpy2.protocol import TCompactProtocolFactory
from thriftpy2.utils import deserialize

from .frames import frame_pieces
from .grid import check_width
from .sources import Source, read_as

# The fields that we need of the format's parquet.thrift. Polars does not show them.
_FOOTER = """
struct Sizes { 5: i64 values, 6: i64 unpacked_bytes }
struct Column { 3: Sizes sizes }
struct RowGroup { 1: list<Column> columns }
struct Footer { 4: list<RowGroup> row_groups }
"""
_Footer = thriftpy2.load_fp(io.StringIO(_FOOTER), "parquet_footer_thrift").Footer


def parquet_pieces(source: Source) -> Iterator[pl.DataFrame]:
    with source.open() as stream:
        data = stream.read()
    with read_as("Parquet", source.label):
        footer_bytes = int.from_bytes(data[-8:-4], "little")
        source.allowance.spend(source.label, cells=min(footer_bytes, len(data)))  # slow to read
        table = pl.scan_parquet(data)
        check_width(source.label, len(table.collect_schema()))
        protocol = TCompactProtocolFactory()  # type: ignore[no-untyped-call]
        footer = deserialize(_Footer(), data[-8 - footer_bytes : -8], protocol)
        for column in (column.sizes for group in footer.row_groups for column in group.columns):
            source.allowance.spend(
                source.label, unpacked_bytes=column.unpacked_bytes, cells=column.values
            )
        yield from frame_pieces(table, source.label, source.allowance)
