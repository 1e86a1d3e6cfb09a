-- The files of daily minima or maxima that have found their other half, for most days of each station.
WITH days AS (
    SELECT file_id, station_id, max(high_c) OVER same_day >= min(low_c) OVER same_day AS paired
    FROM weather WHERE day IS NOT NULL
    WINDOW same_day AS (PARTITION BY station_id, day)
), shares AS (
    SELECT file_id, avg(coalesce(paired, false)::INTEGER) AS share FROM days GROUP BY file_id, station_id
)
SELECT file FROM shares JOIN files USING (file_id) GROUP BY file HAVING min(share) > 0.5
