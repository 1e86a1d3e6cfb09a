INSERT INTO file_warnings VALUES (2, 1, 'load_all_blank', 'blank.', 'Look.');
