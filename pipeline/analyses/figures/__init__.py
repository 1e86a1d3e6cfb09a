"""Figures of the analyses. Importing one loads matplotlib, so import it late."""
