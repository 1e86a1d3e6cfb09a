SELECT file_id, sequence, sha256, settings_digest FROM files WHERE kind = 'load' ORDER BY file_id
