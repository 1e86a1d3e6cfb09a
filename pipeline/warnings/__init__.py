"""Every warning that a refresh can give, each declared once: `files` for reading, `results` for the rest.

A code is public, and never changes or takes another meaning. The wording may change.
"""
