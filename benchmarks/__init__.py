"""Speed, memory and validation studies. Run them from the checkout, as `python -m benchmarks.NAME`."""
