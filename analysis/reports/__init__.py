"""The tables that the commands write and the Python API returns."""
