"""The warnings about monthly energy and peak readings."""
