SELECT EXISTS (FROM coarse_load)
