"""Load that is known only as energy over days or months, or as peak readings."""
