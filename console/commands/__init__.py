"""The commands. Each imports what it needs, so that `settle` never loads Faust."""
