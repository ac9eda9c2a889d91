"""Files. `reading` takes each through formats, tables, layouts and collecting."""
