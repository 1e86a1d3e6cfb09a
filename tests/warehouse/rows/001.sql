-- Synthetic rows as schema 1 held them. A later NNN.sql adds rows in the form of its own schema.
INSERT INTO files VALUES (1, 'ledger/a.csv', 'ledger', 1, 'ab', 9, 1, 1, 'cd', 'csv', 1, 1, [], ['a warning', 'a {second}']);
INSERT INTO files VALUES (2, 'load/a.csv', 'load', 2, 'ef', 9, 1, 1, 'cd', 'csv', 2, 0, [], []);
INSERT INTO files VALUES (3, 'weather/a.csv', 'weather', 3, '01', 9, 1, 1, 'cd', 'csv', 1, 0, [], []);
INSERT INTO rejects VALUES (1, 3, 'no rating');
INSERT INTO ledger (file_id, unit_id, commissioned_on, rated_kva, line, extra)
VALUES (1, '007', '2001-02-03', 50, 2, '{"feeder": "north"}');
INSERT INTO load_blocks VALUES (2, '007', 'load_pu', 10, 11, 2, 5, '\x00\x00\x00\x3F\x00\x00\x80\x3F'::BLOB);
INSERT INTO stations VALUES (3, 'town', 1.5, 2.5, false);
INSERT INTO weather VALUES (3, 'town', 10, 20.5, 60);
