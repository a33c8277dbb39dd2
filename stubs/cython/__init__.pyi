# The part of Cython's pure-Python mode that the compiled modules use.
import builtins
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

_T = TypeVar("_T")

int: TypeAlias = builtins.int
longlong: TypeAlias = builtins.int
ulonglong: TypeAlias = builtins.int
float: TypeAlias = builtins.float
double: TypeAlias = builtins.float
bint: TypeAlias = builtins.bool
void: TypeAlias = None

doublecomplex: TypeAlias = builtins.complex
short: Any
uchar: Any
p_double: TypeAlias = Any
p_int: TypeAlias = Any

nogil: Any
gil: Any
NULL: Any

def cclass(definition: _T) -> _T: ...
def cfunc(definition: _T) -> _T: ...
def final(definition: _T) -> _T: ...
def inline(definition: _T) -> _T: ...
def exceptval(value: Any = ..., *, check: builtins.bool = ...) -> Callable[[_T], _T]: ...
def address(value: Any) -> Any: ...
def cast(kind: Any, value: Any) -> Any: ...
def declare(kind: Any, value: Any = ..., *, visibility: str = ...) -> Any: ...
def sizeof(kind: Any) -> builtins.int: ...
