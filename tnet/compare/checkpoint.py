"""Scores kept in a file as they come, so that a stopped comparison resumes."""

import json
import pickle
from typing import Any

import cloudpickle
import joblib
import numpy as np

from tnet import _files
from tnet.data.blocks import Store

Score = dict[str, Any]


class Checkpoint:
    """A file with a line of JSON for each score, under a digest of the data and of all else that decides it."""

    def __init__(self, path: _files.StrPath | None, X: Store, y: np.ndarray | None) -> None:
        self.path = None if path is None else _files.check_output(path)
        self.scores: dict[str, Score] = {}
        if self.path is None:
            return
        self.data = joblib.hash([y, *(joblib.hash(np.asarray(X[i : i + 256])) for i in range(0, X.shape[0], 256))])
        for line in self.path.read_bytes().splitlines() if self.path.exists() else []:
            try:
                entry = json.loads(line)
                self.scores[entry["key"]] = entry["score"]
            except (ValueError, KeyError, TypeError):
                if not b'{"key": "'.startswith(line[:9]):  # anything but a line that an interruption cut short
                    raise ValueError(f"{self.path} is not a checkpoint of a comparison; name another file.") from None

    def key(self, settings: list[object]) -> str | None:
        """Return the key of the score for these settings, or None if scores are not kept."""
        return None if self.path is None else joblib.hash([self.data, *map(_digest, settings)])

    def add(self, key: str | None, score: Score) -> Score:
        """Add a score to the file, if there is one, and return it."""
        if self.path is not None and key is not None:
            self.scores[key] = score
            with open(self.path, "a", encoding="ascii") as file:
                file.write("\n" + json.dumps({"key": key, "score": score}))
        return score


def _digest(thing: object) -> str:
    """Hash a setting. A function that cannot be imported by name, such as a lambda, goes by its code."""
    try:
        return joblib.hash(thing)
    except (pickle.PicklingError, AttributeError):
        return joblib.hash(cloudpickle.dumps(thing))
