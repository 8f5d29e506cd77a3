"""Keywords as the command's flags. Which there are is known only to the native half."""

from __future__ import annotations

import inspect
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, Union

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._tracker import Adapter, Array, Tracker, maker

Option = Union[
    None,
    str,
    float,
    "os.PathLike[str]",
    "np.generic",
    Sequence["Option"],
    NDArray[Any],
    Tracker,
    Callable[[Array], Tracker],
]
Function = TypeVar("Function", bound=Callable[..., Any])


class Request(NamedTuple):
    options: list[tuple[str, list[str]]]
    tracker: tuple[str, Callable[[_native.Array], Adapter]] | None


def request(options: Mapping[str, Option]) -> Request:
    given = {name: value for name, value in options.items() if value is not None}
    own = given.get("tracker")
    tracker = None
    if isinstance(own, Tracker) or callable(own):
        tracker = maker(own)
        del given["tracker"]
    return Request([(name, _texts(value)) for name, value in given.items()], tracker)


def _texts(value: Any) -> list[str]:
    return [_text(item) for item in value] if _is_list(value) else [_text(value)]


def _is_list(value: object) -> bool:
    return isinstance(value, (list, tuple, range)) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _text(value: Any) -> str:
    """As it would be typed. A list within a list is one value with several parts."""
    if _is_list(value):
        return ":".join(_text(part) for part in value)
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, (bytes, os.PathLike)):
        return os.fsdecode(value)
    return str(value)


def with_keywords_of(source: str) -> Callable[[Function], Function]:
    """Lists the options in a function's help, and offers them for completion."""

    def describe(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        lines = ["", "Keywords", "--------"]
        for flag, text in _native.options(source):
            name = flag.replace("-", "_")
            lines += [name, textwrap.indent(textwrap.fill(text, 76), "    ")]
            if name not in signature.parameters:
                named.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=None))
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *lines])
        vars(function)["__signature__"] = signature.replace(parameters=named)
        return function

    return describe
