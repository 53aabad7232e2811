"""One stock's variables in an ArviZ tree, by their plain names."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from yearclass.foundation.errors import InputError
from yearclass.stocks.checks import Floats

_SAMPLE = ("chain", "draw")
_MARK = "curve_used"  # which our fits and `add_recruitment` leave among the constant data


@dataclass(frozen=True, eq=False)
class Variables:
    """`patterns` turn a plain name into the tree's, in the order in which they are tried.

    `label` picks the stock from any dimension. `read` gathers the draws that were asked for.
    """

    arrays: dict[str, xr.DataArray]
    shape: tuple[int, int]
    patterns: tuple[tuple[str, str], ...]
    label: str
    read: dict[str, xr.DataArray] = field(default_factory=dict)

    @classmethod
    def of(cls, tree: Any, stock: str | int | None, name: str) -> "Variables":
        if not isinstance(tree, xr.DataTree) or "posterior" not in tree.children:
            raise InputError(
                "from_posterior takes a whole ArviZ tree with a posterior group, as pm.sample "
                'returns. Make one of a dataset with xr.DataTree.from_dict({"posterior": dataset}).'
            )
        posterior = tree["posterior"].to_dataset()
        shape = (posterior.sizes.get("chain", 0), posterior.sizes.get("draw", 0))
        if not all(shape):
            raise InputError(
                "The posterior needs the dimensions chain and draw, but has "
                f"{', '.join(map(str, posterior.sizes)) or 'none'}. Give it as it was sampled."
            )
        arrays = {str(key): x for key, x in posterior.coords.items() if not x.ndim}
        for group in ("observed_data", "constant_data", "posterior"):
            if group in tree.children:
                arrays |= {str(key): x for key, x in tree[group].data_vars.items()}
        label = name if stock is None else str(stock)
        scopes = [key.removesuffix(_MARK) for key in arrays if key.endswith(_MARK)]
        scope, mark, rest = label.rpartition("::")
        if f"{label}::" in scopes:
            return cls(arrays, shape, ((f"{label}::", ""),), name)
        if mark and scope + mark in scopes:
            return cls(arrays, shape, ((scope + mark, ""),), rest)
        if "" in scopes or len(scopes) == 1:
            return cls(arrays, shape, ((min(scopes), ""),), label)
        if scopes:
            names = ", ".join(x.removesuffix("::") for x in scopes)
            raise InputError(f"The posterior has {names}, but not {label}. Choose one with stock=.")
        patterns = ((f"{label}::", ""), (f"{label}_", ""), ("", f"_{label}"), ("", ""))
        return cls(arrays, shape, patterns, label)

    def __contains__(self, name: str) -> bool:
        return self._find(name) is not None

    @property
    def names(self) -> list[str]:
        """Every plain name that may be this stock's."""
        return [
            key.removeprefix(before).removesuffix(after)
            for before, after in self.patterns
            for key in self.arrays
            if key.startswith(before) and key.endswith(after)
        ]

    @property
    def sampled(self) -> list[str]:
        """The tree's own names of all that varies by draw."""
        return [key for key, x in self.arrays.items() if "draw" in x.dims]

    @property
    def curve(self) -> str | None:
        """The curve's definition, if the model was one of ours or used `add_recruitment`."""
        mark = self._find(_MARK)
        return None if mark is None else str(mark[mark.dims[0]].values[0])

    @property
    def years(self) -> list[int]:
        """The fitted spawning years, where `curve` is known."""
        ssb = self._of_stock(self._find("observed_ssb"))
        return [int(year) for year in ssb[ssb.dims[0]].values]

    def parameter(self, name: str) -> Floats:
        """By draw, with the chains end to end."""
        array = self._without(self._find(name), ())
        if "draw" in array.dims:
            self.read[name] = array
        return self._flat(array, ())

    def by_year(self, name: str, years: Any) -> Floats:
        """By (draw, year)."""
        array = self._find(name)
        last = [dim for dim in array.dims if dim not in _SAMPLE][-1:]
        if self.curve is not None and last:
            array = self._of_stock(array)
        # A model of the user's own may have its stocks and years in either order.
        last = [d for d in array.dims if d not in _SAMPLE and self._position(array, d) is None][-1:]
        array = self._without(array, last)
        for dim in last:
            if set(years) <= set(array[dim].values.tolist()):
                array = array.sel({dim: years})
            elif array.sizes[dim] != len(years):
                raise InputError(
                    f"The posterior's {array.name} has {array.sizes[dim]} values by {dim}, but "
                    f"there are {len(years)} pairs. Give the pairs that were fitted."
                )
        flat = self._flat(array, last)
        return np.broadcast_to(flat.reshape(len(flat), -1), (len(flat), len(years)))

    def _find(self, name: str) -> Any:
        keys = (before + name + after for before, after in self.patterns)
        return next((self.arrays[key] for key in keys if key in self.arrays), None)

    def _of_stock(self, array: xr.DataArray) -> xr.DataArray:
        """Of series that lie end to end, labelled "<stock> <year>", this stock's by year."""
        dim = array.dims[-1]
        if array[dim].dtype.kind in "iuf":
            return array
        stocks, years = zip(*(str(x).rsplit(" ", 1) for x in array[dim].values), strict=True)
        if self.label not in stocks:
            raise self._no_such_stock("The posterior has several stocks", dict.fromkeys(stocks))
        rows = np.array(stocks) == self.label
        return array.isel({dim: rows}).assign_coords({dim: np.array(years, int)[rows]})

    def _position(self, array: xr.DataArray, dim: Any) -> int | None:
        labels = [str(x) for x in array[dim].values]
        return labels.index(self.label) if self.label in labels else None

    def _without(self, array: xr.DataArray, kept: Any) -> xr.DataArray:
        """With the stock picked from its dimension. No other may be left over."""
        extra = [d for d in array.dims if d not in (*_SAMPLE, *kept)]
        if len(several := [str(dim) for dim in extra if array.sizes[dim] > 1]) > 1:
            raise InputError(
                f"The posterior's {array.name} varies by {' and '.join(several)}, but only the "
                "stock can be chosen here. Choose from the others first, with tree.sel(...)."
            )
        for dim in extra:
            position = self._position(array, dim)
            if position is None and array.sizes[dim] > 1:
                what = f"The posterior's {array.name} varies by {dim}"
                raise self._no_such_stock(what, array[dim].values)
            array = array.isel({dim: position or 0})
        return array

    def _no_such_stock(self, what: str, labels: Any) -> InputError:
        names = [str(x) for x in labels]
        listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")
        return InputError(
            f"{what} ({listed}), and none is called {self.label}. If these are stocks, choose one "
            "with stock=. A projection needs one value of each parameter in each draw."
        )

    def _flat(self, array: xr.DataArray, kept: Any) -> Floats:
        if array.dtype.kind not in "iuf":
            raise InputError(f"The posterior's {array.name} does not hold numbers. Rename it.")
        sizes = dict(zip(_SAMPLE, self.shape, strict=True)) | {d: array.sizes[d] for d in kept}
        values = np.asarray(array.variable.set_dims(sizes).values, float)
        return values.reshape(-1, *values.shape[2:])
