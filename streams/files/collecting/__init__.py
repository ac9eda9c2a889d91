"""Last: the records of all files, sorted into hours."""
