"""The page of `derham explore`, and the server behind it. The page draws what it is sent, and computes nothing."""

from derham.explore._server import Server
from derham.explore._session import Session
from derham.explore._space import plotly_script

__all__: list[str] = []
