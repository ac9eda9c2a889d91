"""The tariff's formulas as pure functions, and its parameters as dated data."""
