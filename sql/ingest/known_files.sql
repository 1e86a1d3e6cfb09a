SELECT file, file_id, sequence, sha256, size, mtime_ns, ctime_ns, settings_digest,
    file_id IN (SELECT file_id FROM file_warnings WHERE code = 'uncoded_file_warning') AS has_uncoded_warnings
FROM files
