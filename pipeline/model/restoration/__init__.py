"""Simulated futures, and the lifetimes they give."""
