"""Where a gateway gets its points: thin adapters over each protocol's own client."""
