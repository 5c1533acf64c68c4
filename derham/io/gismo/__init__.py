"""G+Smo's XML files."""

from derham.io.gismo._reading import SPANS, parse
from derham.io.gismo._writing import boxes_of, write
