"""The calibrate step: the scale of ageing, from the evidence."""
