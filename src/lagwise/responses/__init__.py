"""What a cause does to a target. The search, the fit and all answers share this one form."""

from lagwise.responses.curve import Curve
from lagwise.responses.multiples import Multiples
from lagwise.responses.response import Factor, Paths, Response
from lagwise.responses.shapes import Lags, Rows, Windows

__all__ = ["Curve", "Factor", "Lags", "Multiples", "Paths", "Response", "Rows", "Windows"]
