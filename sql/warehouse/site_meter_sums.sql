SELECT unit_id, quantity = 'load_pu' AS is_pu, quantity = 'load_kw' AS is_kw,
    quantity = 'load_kvar' AS is_kvar, first_hour, readings
FROM meter_sums
WHERE unit_id BETWEEN $first AND $last AND last_hour >= $since
ORDER BY unit_id, first_hour, quantity
