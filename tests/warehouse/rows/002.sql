INSERT INTO files VALUES (4, 'measurements/a.csv', 'measurements', 4, '23', 9, 1, 1, 'cd', 'csv', 1, 0, [], []);
INSERT INTO measurements VALUES (4, '007', '2020-03-04', 410, 0.005, 0.01, 2);
