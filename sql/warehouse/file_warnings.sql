SELECT file, warnings FROM files ORDER BY file
