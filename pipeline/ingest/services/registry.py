"""The weather services we recognise."""

from pipeline.ingest.reading import Reader

READERS: list[Reader] = []
