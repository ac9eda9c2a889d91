"""23.3: what the market monitor looks for. A threshold is breached only by going past it."""
