"""Ageing-related failure rates of distribution transformers."""

__version__ = "0.1.0"
