"""The API and the live page, over the ledger."""
