"""Random mesh descriptions, built with the literal construction alone."""

import math
from fractions import Fraction
from itertools import pairwise, product

from hypothesis import strategies as st

from tests.literal import PERIODIC, PLANES, POLES, SOLIDS, Literal, lines_of

TOPOLOGIES = PLANES


def _direction(random, degree, cells, least):
    widths = [random.randint(1, 4) for _ in range(cells)] if random.random() < 0.5 else [1] * cells
    points = [str(Fraction(sum(widths[:n]), sum(widths))) for n in range(cells + 1)]
    listed = [random.choice([degree - 1, random.randint(least, degree - 1)]) for _ in range(cells)]
    return points, random.choice([degree - 1, degree - 1, random.randint(least, degree - 1), [*listed, listed[0]]])


def _finer(random, lines):
    if random.random() < 0.8:
        split = random.choice([[2, 2], [2, 2], [2, 1], [1, 2], [3, 2], [2, 3]])
        return {"split": split + [random.choice([2, 2, 1, 3]) for _ in lines[2:]]}
    cuts = [[], ["1/2"], ["1/3"], ["1/5", "1/2"]]
    points = [[Fraction(str(x)) for x in line.points] for line in lines]
    return {
        "breakpoints": [
            [*(str(a + (b - a) * Fraction(cut)) for a, b in pairwise(xs) for cut in [0, *random.choice(cuts)]), 1]
            for xs in points
        ]
    }


def _vary_degrees(random, spec, least):
    """Give most directions a degree for each cell, with a regularity that suits them."""
    for n, (degree, cells) in enumerate(zip(spec["degree"], spec["elements"], strict=True)):
        if random.random() < 0.7:
            spec["degree"][n] = own = [random.randint(least[n] + 1, max(degree, least[n] + 2)) for _ in range(cells)]
            highest = [min(own[m - 1], own[m]) - 1 for m in range(cells)]
            listed = [random.choice([k, k, random.randint(least[n], k)]) for k in highest]
            spec["regularity"][n] = random.choice([None, None, min(own) - 1, [*listed, listed[0]]])


def _elevation(random, lines):
    step = {"elevate": [random.choice([0, 0, 1, 1, 2]) for _ in lines]}
    return step | (
        _finer(random, lines) if random.random() < 0.7 else {"split": [random.choice([1, 1, 2]) for _ in lines]}
    )


def random_spec(random, topology, levels=4, size=450, cells=6, uniform=False, sides=False, varying=False):
    """A mesh of at most `levels` levels whose finest one has at most `size` B-splines. Its degrees may be `varying`."""
    poles = len(POLES.get(topology, ()))
    degree = [random.choice([2, 2, 3, 3, 4] + [1] * (not poles)) for _ in range(2)]
    elements = [random.randint(3 if poles else 1, cells + 1), random.randint(max(poles, 1), cells)]
    spec = {
        "topology": topology,
        "degree": degree,
        "elements": elements,
        "boundary": random.choice(["natural", "essential"]),
        "refine": [],
    }
    if topology in SOLIDS:
        degree[:] = [min(p, random.choice([2, 3])) for p in (*degree, random.randint(1, 3))]
        elements.append(random.randint(1, cells))
    if sides or topology in SOLIDS:
        free = [(n, end) for n, closed in enumerate(PERIODIC[topology]) for end in (0, 1) if not closed]
        names = [f"{'uvw'[n]}{end}" for n, end in free if n != 1 or end not in POLES.get(topology, ())]
        spec["boundary"] = {name: random.choice(["natural", "essential"]) for name in names}
    if not uniform:
        least = [min(poles, 1)] * 2 + [0]
        directions = [_direction(random, *entry) for entry in zip(degree, elements, least, strict=False)]
        spec["breakpoints"], spec["regularity"] = map(list, zip(*directions, strict=True))
    if varying:
        _vary_degrees(random, spec, least)
    for level in range(levels - 1):
        literal = Literal(spec)
        present = literal.present(level)
        supports = [support for _, support in literal.functions(level, 0, present)]
        split = set().union(*random.sample(supports, min(len(supports), random.randint(1, 4))))
        if not split or random.random() < 0.25:
            split |= set(random.sample(sorted(present), random.randint(1, len(present) // 2 + 1)))
        options = (
            {} if uniform else (_elevation if varying else _finer)(random, literal.lines[level]) for _ in range(6)
        )
        for step in ({"cells": sorted(map(list, split))} | option for option in options):
            if math.prod(line.count(0) for line in lines_of(spec | {"refine": [*spec["refine"], step]})[-1]) <= size:
                spec["refine"].append(step)
                break
        else:
            break
    return spec


def specs(topology=None, **options):
    """Of one topology, or of any in a list, by default the plane ones."""
    topologies = st.just(topology) if isinstance(topology, str) else st.sampled_from(topology or TOPOLOGIES)
    return st.builds(
        lambda random, name: random_spec(random, name, **options), st.randoms(use_true_random=True), topologies
    )


def with_control_points(spec):
    """The same disk or sphere with an uneven ring of short binary fractions, and the pole off the origin."""
    angular, radial, *axial = (line.count(0) for line in lines_of(spec)[0])
    angles = [2 * math.pi * (i + 0.2 * math.sin(i)) / angular for i in range(angular)]
    ring = [(round(1500 * math.cos(a)) / 1024, round(900 * math.sin(a)) / 1024) for a in angles]
    if spec["topology"].startswith("disk"):
        points = [[0.25 + j * x, j * y] for j in range(radial) for x, y in ring]
    else:
        heights = [0, *range(radial - 2), radial - 3]
        points = [
            [0.25 + r * x, r * y, z] for j, z in enumerate(heights) for r in [min(j, radial - 1 - j)] for x, y in ring
        ]
    if axial:
        points = [[x, y, sum(z) + layer] for layer in range(axial[0]) for x, y, *z in points]
    return spec | {"geometry": {"control_points": points}}


def random_blocks(random, directions, cells=3):
    """Some boxes of a lattice, each with split cells on one or two levels, as patches along the axes."""
    places = random.sample(list(product(range(3 if directions == 2 else 2), repeat=directions)), random.randint(2, 6))
    sizes = [[random.randint(1, cells) for _ in range(3)] for _ in range(directions)]
    degree, split = ([random.choice(options) for _ in range(directions)] for options in ([1, 2, 2, 3], [2, 2, 2, 1, 3]))
    patches = []
    for place in places:
        elements = [sizes[n][at] for n, at in enumerate(place)]
        present, steps = list(product(*map(range, elements))), []
        for _ in range(random.randint(1, 4 - directions)):
            chosen = [cell for cell in present if random.random() < 0.6]
            steps.append({"cells": chosen, "split": split})
            present = [
                child
                for cell in chosen
                for child in product(*(range(s * i, s * i + s) for s, i in zip(split, cell, strict=True)))
            ]
        corners = [
            [a + b for a, b in zip(place, corner[::-1], strict=True)] for corner in product((0, 1), repeat=directions)
        ]
        patches.append({"degree": degree, "elements": elements, "refine": steps, "geometry": {"corners": corners}})
    return {
        "topology": ("square", "cube")[directions - 2],
        "boundary": random.choice(["natural", "essential"]),
        "patches": patches,
    }


def reoriented(random, patch):
    """The same patch with its directions permuted and some of them reversed."""
    directions = len(patch["elements"])
    order, flips = random.sample(range(directions), directions), [random.random() < 0.5 for _ in range(directions)]

    def moved(index, counts):
        return [counts[n] - 1 - index[n] if flips[n] else index[n] for n in order]

    counts, steps = patch["elements"], []
    for step in patch["refine"]:
        steps.append(
            {"cells": [moved(cell, counts) for cell in step["cells"]], "split": [step["split"][n] for n in order]}
        )
        counts = [count * parts for count, parts in zip(counts, step["split"], strict=True)]
    places = [moved(corner[::-1], [2] * directions)[::-1] for corner in product((0, 1), repeat=directions)]
    corners = [point for _, point in sorted(zip(places, patch["geometry"]["corners"], strict=True))]
    knots = {key: [patch[key][n] for n in order] for key in ("degree", "elements")}
    return knots | {"refine": steps, "geometry": {"corners": corners}}


def glued_specs(directions, **options):
    def turned(random):
        spec = random_blocks(random, directions, **options)
        return spec | {"patches": [reoriented(random, patch) for patch in spec["patches"]]}

    return st.builds(turned, st.randoms(use_true_random=True))


def collapsed_spec(random, topology, **options):
    """A mesh with one to three collapsed sides, which is refined at one of them more often than not."""
    spec = random_spec(random, topology, sides=True, **options)
    letters = "uvw"[: len(PERIODIC[topology])]
    spec["collapsed"] = []
    for side in random.sample(sorted(spec["boundary"]), min(len(spec["boundary"]), random.randint(1, 3))):
        others = letters.replace(side[0], "")
        spec["collapsed"].append({"side": side, "along": random.sample(others, random.randint(1, len(others)))})
        del spec["boundary"][side]
    if spec["refine"] and random.random() < 0.6:
        n, end, lines = letters.index(side[0]), int(side[1]), lines_of(spec)[0]
        rings = range(lines[n].cells)[:: 1 - 2 * end][: random.randint(1, 2)]
        cells = product(*(rings if m == n else range(line.cells) for m, line in enumerate(lines)))
        spec["refine"][0]["cells"] += [list(cell) for cell in cells if random.random() < 0.95]
    return spec


def pinched(random, spec):
    """Blocks on a domain that is squeezed into a triangle, a wedge, a pyramid or a tetrahedron."""
    squeezes = [lambda x, y, *z: [x * y, y, *z]]
    if spec["topology"] == "cube":
        squeezes += [lambda x, y, z: [x * y, y, z * y], lambda x, y, z: [x * y * z, y * z, z]]
    squeeze = random.choice(squeezes)
    moved = [{"geometry": {"corners": [squeeze(*at) for at in own["geometry"]["corners"]]}} for own in spec["patches"]]
    return spec | {"patches": [own | new for own, new in zip(spec["patches"], moved, strict=True)]}
