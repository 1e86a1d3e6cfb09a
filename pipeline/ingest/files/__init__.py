"""From a file to a table of cells: containers, encodings, delimited text, workbooks and headers."""
