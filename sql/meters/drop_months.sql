DELETE FROM meter_sums USING summed_months AS summed, dropped
WHERE summed.site_id = dropped.site_id AND summed.month = dropped.month
    AND unit_id = summed.site_id AND meter_sums.first_hour >= summed.first_hour AND meter_sums.first_hour < end_hour;
DELETE FROM summed_months USING dropped
WHERE summed_months.site_id = dropped.site_id AND summed_months.month = dropped.month
