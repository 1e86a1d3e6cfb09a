SELECT file, file_id, sequence, sha256, size, mtime_ns, ctime_ns, settings_digest FROM files
