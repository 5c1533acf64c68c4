"""A spline map as such: its values, frames and inverse, its collapsed sides and periods, and fitting on other knots."""

from derham.geometry.maps._collapse import HARDLY_ANY, NO_LENGTH, ROUNDING, collapsed_sides, side_lengths, snapped
from derham.geometry.maps._compiled import unrolled
from derham.geometry.maps._fitting import collocation, fit, net_on, one_period, sites
from derham.geometry.maps._frame import Frame, cross, dot
from derham.geometry.maps._inverse import NEAR_POLE, as_parameters, inverse, locate, locate_in_any_period
from derham.geometry.maps._map import LINE, Map
from derham.geometry.maps._samples import Samples, contract
from derham.geometry.maps._sector import cut_open, period_angle, repeated, turned
