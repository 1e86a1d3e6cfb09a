-- Cells stay text, so that one parser judges every format and can say why it refuses a value.
SELECT * FROM read_csv(
    {path}, columns = {columns}, delim = {delimiter}, skip = {skip}, header = false, auto_detect = false,
    quote = '"', escape = '"', compression = 'none', hive_partitioning = false, ignore_errors = true
)
