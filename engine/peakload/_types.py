"""Names for what the public functions take. They are for type checkers, and keep signatures short."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from peakload.arrivals.arrivals import Arrivals
    from peakload.pathways.pathway import Pathway
    from peakload.service.service import Service


class Distribution(Protocol):
    """A SciPy law or estimate."""

    @property
    def cdf(self) -> object: ...


Length: TypeAlias = float | timedelta
Times: TypeAlias = "ArrayLike | date | timedelta | Sequence[date | timedelta]"
Params: TypeAlias = "Mapping[str, ArrayLike]"
LawLike: TypeAlias = "str | Service | Distribution | Callable[..., object]"
Laws: TypeAlias = "LawLike | Pathway | Sequence[Laws] | Mapping[Any, Laws]"
Rates: TypeAlias = (
    "Arrivals | pd.Series | pd.DataFrame | xr.DataArray | Sequence[Rates] | Mapping[Any, Rates]"
)
Initial: TypeAlias = "float | pd.Series | Mapping[Any, Initial]"
Ages: TypeAlias = "Times | Mapping[Any, Ages]"
Dated: TypeAlias = "pd.Series | pd.DataFrame | xr.DataArray"
Routes: TypeAlias = "Mapping[Any, Mapping[Any, float]] | pd.DataFrame"
Entry: TypeAlias = "Hashable | Mapping[Any, float]"
Function: TypeAlias = Callable[[Any], object]
