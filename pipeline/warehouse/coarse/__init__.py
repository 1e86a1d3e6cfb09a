"""Each site's energy and peaks, by whole months."""

from pipeline.warehouse.coarse.sites import CoarseLoad, read_coarse_load

__all__ = ["CoarseLoad", "read_coarse_load"]
