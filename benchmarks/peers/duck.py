"""DuckDB's five-minute means of a folder's two sample files, written as CSV."""

import sys

import duckdb

folder, out = sys.argv[1:]
files = f"['{folder}/agc.csv', '{folder}/meter.csv']"
duckdb.execute(
    f"""COPY (
        SELECT filename, resource, epoch_us(time) // 300000000 AS bucket, avg(mw)
        FROM read_csv({files}, filename = true, types = {{'time': 'TIMESTAMP'}})
        GROUP BY ALL
    ) TO '{out}'"""
)
