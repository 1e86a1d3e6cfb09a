SELECT coalesce(max(file_id), 0) + 1, coalesce(max(sequence), 0) + 1 FROM files
