-- The meter-hours read in each site's last year of readings before $as_of, and the hours that year spans.
WITH months AS (
    FROM summed_months
    WHERE first_read < $as_of
    QUALIFY month >= max(month) OVER (PARTITION BY site_id) - 13
), days AS (
    SELECT site_id, first_hour + 24 * (generate_subscripts(read_hours, 1) - 1) AS start,
        unnest(read_hours) AS read, first_read, last_read
    FROM months
), spans AS (
    SELECT site_id, read, greatest(start, first_read) AS first_hour, least(start + 24, last_read + 1) AS end_hour
    FROM days
    WHERE read > 0 AND start + 12 < $as_of
    QUALIFY start > max(start) OVER (PARTITION BY site_id) - 8748
)
SELECT site_id, sum(read ORDER BY first_hour) AS read, min(first_hour) AS first_hour, max(end_hour) AS end_hour
FROM spans
GROUP BY site_id
