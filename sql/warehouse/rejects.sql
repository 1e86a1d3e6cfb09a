SELECT file, line, reason FROM rejects JOIN files USING (file_id) ORDER BY file, line, reason
