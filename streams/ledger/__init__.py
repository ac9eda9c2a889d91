"""The billing ledger, in SQLite or PostgreSQL."""
