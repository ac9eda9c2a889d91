"""First: a file's bytes become grids of text, whatever its format."""
