"""A seeded, invented fleet."""
