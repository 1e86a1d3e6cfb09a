SELECT file_id, concat_ws(' ', sequence, sha256, settings_digest, "rows", file) AS version FROM files WHERE kind = 'load'
