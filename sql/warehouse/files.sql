SELECT file, kind, sha256, "rows", rejected FROM files ORDER BY file
