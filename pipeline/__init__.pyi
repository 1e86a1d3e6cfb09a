# Shows editors and type checkers the names that __init__.py loads late.
from pipeline.api import RefreshResult as RefreshResult
from pipeline.api import read_table as read_table
from pipeline.api import refresh as refresh
from pipeline.api import simulate_unit as simulate_unit
from pipeline.errors import AfrError as AfrError
from pipeline.errors import Busy as Busy
from pipeline.errors import CheckFailed as CheckFailed
from pipeline.errors import DiskFull as DiskFull
from pipeline.errors import InputError as InputError
from pipeline.errors import PassingFault as PassingFault

__version__: str
_IMPORTED_AT: float
