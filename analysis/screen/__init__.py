"""The conduct screens of 23.3, over a range of days."""
