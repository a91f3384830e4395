"""Track files: each format as a table, and what the table's columns are."""
