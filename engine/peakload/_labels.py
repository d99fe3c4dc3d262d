"""Pair a caller's labelled arguments by label. A caller who holds one has imported its library already."""

import sys
from typing import Any

from peakload._checks import shown


def paired(name: str, value: Any, other_name: str, other: Any) -> Any:
    """`value` in the order of the labels of `other`, ready to broadcast against it.

    If either has no labels, position is all there is, and `value` comes back as it is.
    """
    own, wanted = _indexes(value), _indexes(other)
    if not own or not wanted:
        return value
    if hasattr(value, "dims") and hasattr(other, "dims"):
        shared = [dim for dim in own if dim in wanted]
        return value.isel({dim: _order(name, own[dim], other_name, wanted[dim]) for dim in shared})
    dims: list[Any] = []
    for index in own.values():
        # Of axes with the same labels, that of the same name comes first, and then pandas' own choice.
        free = [dim for dim in list(wanted)[:: -1 if len(own) == 1 else 1] if dim not in dims]
        if not free:
            raise ValueError(f"{name} has more dimensions than {other_name}; give it the same labels")
        dims.append(max(free, key=lambda dim: _likeness(index, wanted[dim])))
    values = value.to_numpy()
    for axis, (index, dim) in enumerate(zip(own.values(), dims, strict=True)):
        values = values.take(_order(name, index, other_name, wanted[dim]), axis)
    if hasattr(other, "dims"):
        return sys.modules["xarray"].DataArray(values, dims=dims)
    return values.transpose(sorted(range(len(dims)), key=dims.__getitem__)).reshape(
        [len(index) if dim in dims else 1 for dim, index in wanted.items()]
    )


def _likeness(index: Any, other: Any) -> tuple[bool, bool]:
    return set(index) == set(other), index.name is not None and index.name == other.name


def _indexes(value: object) -> dict[Any, Any]:
    xr, pd = sys.modules.get("xarray"), sys.modules.get("pandas")
    if xr and isinstance(value, xr.DataArray):
        return {dim: value.get_index(dim) for dim in value.dims if dim in value.indexes}
    return dict(enumerate(value.axes)) if pd and isinstance(value, pd.Series | pd.DataFrame) else {}


def _order(name: str, index: Any, other_name: str, wanted: Any) -> Any:
    if index.equals(wanted):
        return list(range(len(index)))
    if not index.is_unique:
        problem = f"{name} has {shown(index[index.duplicated()].tolist()[0])} twice"
    elif len(missing := wanted[~wanted.isin(index)]):
        problem = f"{name} lacks {shown(missing.tolist()[0])}"
    elif len(extra := index[~index.isin(wanted)]):
        problem = f"{other_name} lacks {shown(extra.tolist()[0])}"
    else:
        return index.get_indexer(wanted)
    raise ValueError(
        f"the labels of {name} do not match those of {other_name}: {problem}; give both the same labels, "
        f"or pass {name}.to_numpy() to pair them by position"
    )


def labels_of(name: str, frame: Any) -> list[Any]:
    """The columns of a DataFrame, each of which must stand for a scenario of its own."""
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()].tolist()[0]
        raise ValueError(
            f"{name} has two columns called {shown(twice)}; give each scenario a name of its own"
        )
    return frame.columns.tolist()
