"""A partition's state in Redis."""
