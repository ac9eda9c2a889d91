"""The gateway: a plant's live points in, `meter`, `agc` and `rtd` records out."""
