"""A fault in words, for someone who has not read the paper."""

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
}


def explain_site(site: Site) -> str:
    """A cause that is not known here is still named by its site."""
    if site.k is None:
        known = [text for words, text in _CONDITIONS.items() if words in site.cause]
        return " ".join([*known, "A failing condition loses its guarantee, but the mesh may be exact all the same."])
    known = [text for word, text in _SHAPES.items() if word in site.cause]
    effect = f"So there is a closed {site.k}-form here that is no derivative, and the domain has none like it."
    remedy = "The box is a support that the split cells lack, so a repair splits it." * bool(known)
    return " ".join([*known, effect, remedy]).strip()
