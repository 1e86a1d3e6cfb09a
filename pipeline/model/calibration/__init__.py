"""The scale of ageing, from paper measurements and failures."""
