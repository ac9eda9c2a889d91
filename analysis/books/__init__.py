"""Closed books: what has moved since, and the journal."""
