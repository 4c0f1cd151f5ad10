"""Charts: a record of each, from which Matplotlib draws and a page takes its values."""
