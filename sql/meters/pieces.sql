-- A row for each block, each of the `links` of its meter, and each of the `months` that both reach.
-- A month has 730.5 hours on average, which finds the candidates without a join on ranges.
SELECT site, months.month, link, place, file_id, block.first_hour, step_s,
    list_position(['load_kw', 'load_kva', 'load_pu', 'load_kvar'], quantity) - 1 AS quantity,
    hours AS block_hours,
    (least(last_hour + 1, end_hour, to_hour) - greatest(block.first_hour, months.first_hour, from_hour))
        * hours * (block.quantity <> 'load_kvar')::INT / (last_hour + 1 - block.first_hour) AS hours
FROM (
    SELECT *, unnest(range(floor((first_hour - 96) / 730.485)::BIGINT, floor((last_hour + 96) / 730.485)::BIGINT + 1)) AS month
    FROM ({blocks})
    JOIN links USING (meter_id)
    WHERE last_hour >= $since AND file_id >= $first_file AND last_hour >= from_hour AND first_hour < to_hour
) AS block
JOIN months USING (month)
WHERE least(last_hour + 1, end_hour, to_hour) > greatest(block.first_hour, months.first_hour, from_hour)
