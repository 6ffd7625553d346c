"""Reading a text table, such as a CSV file, however it was saved."""
