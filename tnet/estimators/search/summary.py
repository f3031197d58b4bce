"""What the search chose, in plain words."""

from tnet._checks import dims
from tnet.model.recipe import Recipe

_RULES = {
    "nearest": "the nearest training sample",
    "segment": "the nearest segment between two training samples of a class",
    "mean": "the nearest class mean",
}
_STEPS = {
    "clip": "clips wild values",
    "fill": "fills gaps",
    "scale": "brings values to one spread",
    "motion": "takes how much values move along mode {axis}",
    "spectrum": "takes the power at each frequency along mode {axis}",
    "pairs": "takes how pairs of channels move together along mode {axis}",
    "pool": "averages samples down to {shape}",
    "pad": "pads samples to {shape}",
}


def summary(recipe: Recipe, n_tried: int) -> str:
    networks = [_network(member) for _, member in recipe.members]
    if len(networks) == 1:
        return f"Of {n_tried} models tried, the best is one network. It {networks[0]}"
    lines = (f"Network {i} {text}" for i, text in enumerate(networks, 1))
    return "\n".join([f"Of {n_tried} models tried, the best is a blend of {len(networks)} networks.", *lines])


def _network(recipe: Recipe) -> str:
    parts = []
    for name, setting in recipe.prepare:
        values = setting if isinstance(setting, tuple) else (setting,)
        if name != "shape":
            parts.append(_STEPS.get(name, f"applies {name!r}").format(axis=values[0], shape=dims(values)))
    layout, branches = recipe.layout, len(recipe.layout.features)
    if recipe.noise is not None:
        parts.append("evens out the noise in each mode")
    parts.append(
        f"keeps {layout.n_features} features of {dims(layout.shape)} on {branches} branch{'es' * (branches > 1)}"
    )
    if recipe.shrinkage is not None:
        parts.append(f"whitens them down to {min(recipe.n_components, layout.n_features)}")
    parts += ["tunes them for near neighbours"] * bool(recipe.refine) + ["ignores their length"] * recipe.normalize
    if recipe.keep < 1 and recipe.rule != "mean":
        parts.append(f"stores {recipe.keep:.0%} of the samples")
    if recipe.bits:
        parts.append("rounds its numbers to 8 bits" + " and the samples' to 4" * (recipe.bits == 4))
    learnt = f"{recipe.prototypes} learnt point{'s' * (recipe.prototypes > 1)} a class"
    return f"{', '.join(parts)}, and answers by {learnt if recipe.prototypes else _RULES[recipe.rule]}."
