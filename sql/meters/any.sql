SELECT EXISTS (FROM meters WHERE is_guess IS NOT TRUE)
    OR EXISTS (FROM meter_blocks WHERE NOT is_copy)
    OR EXISTS (FROM summed_sites)
