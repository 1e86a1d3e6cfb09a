SELECT rowid AS place FROM load_blocks ORDER BY unit_id
