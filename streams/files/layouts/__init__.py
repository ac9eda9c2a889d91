"""Third: a table becomes records, by how it is laid out."""
