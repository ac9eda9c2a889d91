"""The read-only API and the live page, over the ledger."""
