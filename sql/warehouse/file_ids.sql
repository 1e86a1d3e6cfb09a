SELECT file, file_id, "rows" FROM files ORDER BY file
