INSERT INTO {table} BY NAME SELECT $file_id AS file_id, * FROM incoming
