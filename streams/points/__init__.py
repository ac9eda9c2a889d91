"""A plant's points as records. Files and the gateway share these rules."""
