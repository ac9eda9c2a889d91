"""Drafting a mapping from the files that are there."""
