"""Windows, closing and revisions. No I/O, and no clock but the one it is given."""
