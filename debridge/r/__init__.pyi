from ._limma import limma as limma
from ._qvalue import qvalue as qvalue
from ._sam import sam as sam
from .requirements import status as status
from .session import RError as RError
