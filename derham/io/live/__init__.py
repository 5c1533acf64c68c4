"""Live objects of other libraries. They are known by their classes' names, so no library is a dependency."""

from derham.io.live._objects import describe
from derham.io.live._pygismo import refine_gismo
