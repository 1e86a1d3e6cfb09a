SELECT file_id, sequence FROM files WHERE kind = 'load' ORDER BY file_id
