"""Writing tables, workbooks and saved objects."""
