"""The statement as a workbook for a finance director."""
