"""One cell's text as a number, a time or a field's value."""
