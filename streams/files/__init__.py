"""Records from files, and lines to files."""
