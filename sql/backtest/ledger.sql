-- The units are resolved first, so that an overruled row cannot come back.
SELECT past_units.* EXCLUDE (file), file_id FROM past_units JOIN files USING (file) ORDER BY unit_id, scrapped_on
