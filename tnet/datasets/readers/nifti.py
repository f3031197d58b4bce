"""NIfTI volumes, through nibabel."""

from pathlib import Path

import numpy as np

from tnet.data.axes import Axes, Axis
from tnet.datasets.common import check_claim, check_limit, needed

MOST_VOXELS = 2**30
"""The most values of one volume, over all its times."""


def read_volume(path: Path) -> tuple[np.ndarray, Axes, tuple[float, ...]]:
    """Return a volume's scaled values, turned so that its axes run right, forward and up, and a voxel's sizes."""
    nibabel = needed("nibabel", "nifti")
    image = nibabel.load(path, mmap=False)
    check_limit(np.prod(image.shape, dtype=float), MOST_VOXELS, "voxels", "resample it")
    if image.get_data_dtype().kind not in "biuf":
        raise ValueError(f"its voxels are {image.get_data_dtype()}; save it with one real number for each.")
    check_claim(image.shape, image.get_data_dtype().itemsize, path.stat().st_size)
    check_claim(image.shape, 16)
    image = nibabel.squeeze_image(image)
    image = nibabel.as_closest_canonical(image) if image.ndim > 2 else image
    axes = (Axis("x"), Axis("y"), Axis("z"), Axis("time", is_series=True), Axis(), Axis(), Axis())
    values = image.get_fdata(dtype=np.float64 if image.get_data_dtype() == "f8" else np.float32)
    return values, axes[: image.ndim], tuple(float(f"{size:.3g}") for size in image.header.get_zooms()[:4])
