"""Reading and writing the topics."""
