"""The nightly schedule of `afr serve`."""
