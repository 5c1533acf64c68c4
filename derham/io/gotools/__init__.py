"""GoTools' .g2 files, which splipy and IFEM also use."""

from derham.io.gotools._reading import is_g2, parse
from derham.io.gotools._writing import write
