"""Lines and reports, to files."""
