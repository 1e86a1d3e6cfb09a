-- The ids that have reactive power, and no kW for it to join.
SELECT unit_id AS id FROM load_blocks GROUP BY id HAVING bool_and(quantity = 'load_kvar')
UNION
SELECT meter_id FROM meter_blocks WHERE NOT is_copy GROUP BY meter_id HAVING bool_and(quantity = 'load_kvar')
ORDER BY id
