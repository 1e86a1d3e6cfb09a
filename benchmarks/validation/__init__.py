"""The validation study: the product against simulated fleets whose truth is known."""
