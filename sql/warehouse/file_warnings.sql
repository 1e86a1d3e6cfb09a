SELECT file, code, message, remedy FROM file_warnings JOIN files USING (file_id) ORDER BY file, position
