"""The monthly settlements: tables, records and settled intervals in; items out."""
