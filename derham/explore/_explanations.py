"""A fault in words, for someone who has not read the paper."""

from derham.mesh import Mesh
from derham.topology import Site

_SHAPES = {
    "island": "The split cells here hold splines of the next level, but too few splines of this one: the fine level "
    "sees an island where the coarse level sees none.",
    "channel": "Splines of the next level pass through the split cells here, and those of this level are too wide to "
    "follow: the fine level sees a channel where the coarse level sees none.",
    "sheet": "The split cells here make a sheet that is thick enough for splines of the next level, and too thin for "
    "those of this one.",
}
_CONDITIONS = {
    "shortest chain": "The two outlined supports are split, and they touch. No path of split supports leads from one "
    "to the other with every step going towards it. Splitting the supports round a corner between them makes one.",
    "no refined support": "This cell is split, but no 0-form of its level has a whole support that is split and holds "
    "it. Split a support over it, or merge it.",
    "refined region is too narrow": "A pinch: the cells that are split all across this box make a run that holds a "
    "derivative spline of the next level, and none of this one. Lengthening the run mends it.",
    "all sides of an interface": "A pinch at an interface: the cells that are split in all the patches round it make a "
    "run that holds a derivative spline of the next level, and none of this one. Lengthening the run mends it.",
    "lone ring": "A lone ring: the layers that are split all the way round the axis hold a derivative spline of the "
    "next level, and none of this one. Splitting more layers beside them mends it.",
}


def explain_site(mesh: Mesh, site: Site) -> str:
    place = f"Box {list(site.box)} of level {site.level}" + f", patch {site.patch}" * (len(mesh.patches) > 1) + "."
    if site.k is None:
        known = [text for words, text in _CONDITIONS.items() if words in site.cause] or [f"Here {site.cause}."]
        return " ".join([place, *known, "Such a place costs the guarantee, but not always exactness."])
    known = [text for word, text in _SHAPES.items() if word in site.cause]
    effect = f"So there is a closed {site.k}-form here that is no derivative, and the domain has none like it."
    remedy = "The box is a support that the split cells lack, so a repair splits it." * bool(known)
    return " ".join([place, *known, effect, remedy]).strip()
