UPDATE files SET mtime_ns = $mtime_ns, ctime_ns = $ctime_ns WHERE file_id = $file_id
