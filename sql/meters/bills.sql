SELECT meter_id, (period_start - DATE '1970-01-01') * 24 AS first_hour, (period_end - DATE '1970-01-01') * 24 AS end_hour,
    arg_max(energy_kwh, (sequence, line)) / (end_hour - first_hour) AS mean_kw
FROM coarse_load JOIN files USING (file_id)
WHERE meter_id IS NOT NULL AND energy_kwh IS NOT NULL AND period_end > period_start
GROUP BY meter_id, period_start, period_end
ORDER BY meter_id, period_start, period_end
