-- A warning's severity is not stored: it comes from the declaration of its code.
CREATE TABLE file_warnings (
    file_id INTEGER NOT NULL,
    position INTEGER NOT NULL,        -- among the file's warnings, from 1
    code VARCHAR NOT NULL,
    message VARCHAR NOT NULL,         -- without the file's name
    remedy VARCHAR NOT NULL
);

INSERT INTO file_warnings
SELECT file_id, generate_subscripts(warnings, 1), 'uncoded_file_warning', unnest(warnings),
    'An earlier release stored this warning. Put the file back in the inbox to have it read again.'
FROM files;

ALTER TABLE files DROP COLUMN warnings;
