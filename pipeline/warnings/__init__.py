"""Every warning that a refresh can give, each declared once, in the module of its subject.

A code is public, and never changes or takes another meaning. The wording may change.
"""
