"""The estimators in a list get nested parameters, by position or by name."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator

from ._pickling import Portable


def is_named(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str)


def is_list(items: Any) -> bool:
    return isinstance(items, list | tuple) and not is_named(items)


class NestedList(Portable, BaseEstimator):
    """This base adds ``LIST__0__parameter`` and ``LIST__name__parameter``."""

    #: The parameter that may hold the list.
    _list_name: ClassVar[str]

    def _name_of(self, item: Any) -> str | None:
        return item[0] if is_named(item) else None

    def _as_object(self, name: str, value: Any) -> Any:
        """Return what a parameter or a listed entry must become before its own can be set."""
        return value

    def _items(self) -> list:
        items = getattr(self, self._list_name)
        return [items] if is_named(items) else list(items) if is_list(items) else []

    def _positions(self) -> Mapping[str, int]:
        names = [self._name_of(item) for item in self._items()]
        positions = {str(index): index for index in range(len(names))}
        return positions | {name: index for index, name in enumerate(names) if name is not None}

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters, with those of the listed objects if `deep`."""
        params, items = super().get_params(deep), self._items()
        for label, index in self._positions().items() if deep else ():
            key, entry = f"{self._list_name}__{label}", _unnamed(items[index])
            params[key] = entry
            if hasattr(entry, "get_params") and not isinstance(entry, type):
                params |= {f"{key}__{k}": v for k, v in entry.get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested one turns a choice that was given by name into an object."""
        super().set_params(**{key: params.pop(key) for key in list(params) if "__" not in key})
        for name in {key.partition("__")[0] for key in params} & set(super().get_params(False)):
            setattr(self, name, self._as_object(name, getattr(self, name)))
        if self._items():
            for key in sorted((k for k in params if k.startswith(f"{self._list_name}__")), key=len):
                self._set_listed(key, params.pop(key))
        return super().set_params(**params)

    def _set_listed(self, key: str, value: Any) -> None:
        items, positions, name = self._items(), self._positions(), self._list_name
        label, _, rest = key.removeprefix(f"{name}__").partition("__")
        if label not in positions:
            raise ValueError(f"Invalid parameter {key!r}: the {name} are {list(positions)}.")
        item = items[positions[label]]
        entry = self._as_object(name, _unnamed(item)) if rest else value
        if rest and not hasattr(entry, "set_params"):
            raise ValueError(f"Invalid parameter {key!r}: that entry has no parameters.")
        if rest:
            entry.set_params(**{rest: value})
        if entry is not _unnamed(item):
            items[positions[label]] = (item[0], entry) if is_named(item) else entry
            setattr(self, name, items)


def _unnamed(item: Any) -> Any:
    return item[1] if is_named(item) else item
