"""The experiments of Sofuoglu and Aviyente (arXiv 1904.06788). Run it again, and a stopped run resumes."""

import argparse
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.datasets import load_digits

import tnet
from benchmarks import common, peers
from tnet import baselines

# Accuracy and seconds on COIL-100 at a storage of about 0.02.
PUBLISHED = {
    "3WTTDA": "95.6 ± 0.4, 0.09 s",
    "2WTTDA": "94.8 ± 0.5, 0.24 s",
    "MPS": "94.2 ± 0.2, 1.4 s",
    "CMDA": "86.3 ± 0.7, 12.2 s",
    "DGTDA": "76.6 ± 0.9, 0.7 s",
}
SLOW = ("STTM",)


@dataclass(frozen=True)
class Study:
    name: str
    X: np.ndarray
    y: np.ndarray
    shape: tuple[int, ...] | None
    per_class: int
    storage: float
    splits: int
    out: Path

    @property
    def protocol(self) -> dict[str, Any]:
        return {"checkpoint": self.out / "scores.jsonl", "verbose": True}

    def methods(self) -> dict[str, Any]:
        """All are sized by one rule. Ours use λ=1, as the published times leave out the choice of λ."""
        sized: dict[str, Any] = {"shape": self.shape, "storage": self.storage}
        families = {"3WTTDA": "3wtt", "2WTTDA": "2wtt", "TTDA": "tt"}
        found: dict[str, Any] = {n: tnet.TensorDiscriminant(f, lam=1.0, **sized) for n, f in families.items()}
        titles = {"TwoDLDA": "2D-LDA", "TTPCA": "TT-PCA"}
        found |= {titles.get(n, n): getattr(baselines, n)(**sized) for n in baselines.__all__}
        found["STTM"] = baselines.STTM(shape=self.shape, ranks=1)  # the least that it can store
        lda = peers.shrinkage_lda(min(100, self.X[0].size // 2))
        return found | {"PCA": peers.BudgetedPCA(self.storage), "shrinkage LDA": lda, "raw pixels": peers.raw_pixels()}

    def table(self) -> str:
        entries = self.methods()
        entries |= {
            f"{name}, λ validated": clone(entries[name]).set_params(lam="auto") for name in ("3WTTDA", "2WTTDA")
        }
        if self.name == "coil":  # equal ranks, to show how much these two owe to our sizing
            entries |= {f"{n}, ranks 3": clone(entries[n]).set_params(storage=None, ranks=3) for n in ("CMDA", "DGTDA")}
            entries["CMDA, ranks 3, 20 rounds"] = clone(entries["CMDA, ranks 3"]).set_params(tol=0.0)
        rows = []
        for slow, count in ((False, self.splits), (True, min(3, self.splits))):
            part = {name: entry for name, entry in entries.items() if (name in SLOW) == slow}
            rows += tnet.compare(part, self.X, self.y, n_splits=count, per_class=self.per_class, **self.protocol).rows
        tnet.Table(rows).to_csv(self.out / f"{self.name}.csv")
        published = self.name == "coil"
        lines = [
            "| Method | Accuracy % | Storage | Fit, s |" + " Published |" * published,
            "|" + "---|" * (4 + published),
        ]
        for r in sorted(rows, key=lambda row: -row["accuracy"]):
            cells = [r["name"], f"{100 * r['accuracy']:.1f} ± {100 * r['accuracy_std']:.1f}", f"{r['storage']:.3g}"]
            cells += [
                f"{r['fit_seconds']:.2f} ± {r['fit_seconds_std']:.2f}",
                *[PUBLISHED.get(r["name"], "")] * published,
            ]
            lines.append(f"| {' | '.join(cells)} |")
        return f"### {self.name}\n\n" + "\n".join(lines) + "\n"

    def against_storage(self, budgets: list[float]) -> None:
        entries, settings = self.methods(), {"per_class": self.per_class, **self.protocol}
        del entries["STTM"]
        rows = tnet.sweep_storage(entries, self.X, self.y, budgets, n_splits=min(3, self.splits), **settings).rows
        for rank in (1, 2):
            entry = {"STTM": baselines.STTM(shape=self.shape, ranks=rank)}
            rows += [row | {"budget": None} for row in tnet.compare(entry, self.X, self.y, n_splits=1, **settings).rows]
        table = tnet.Table(rows)
        table.to_csv(self.out / "storage.csv")
        tnet.plot(table, self.out / "accuracy-storage.png")
        tnet.plot(table, self.out / "time-storage.png", y="fit_seconds")

    def against_samples(self, counts: list[int]) -> None:
        entries = self.methods()
        slow = {"STTM": entries.pop("STTM")}
        rows = tnet.sweep_samples(entries, self.X, self.y, counts, n_splits=min(3, self.splits), **self.protocol).rows
        table = tnet.Table(rows + tnet.sweep_samples(slow, self.X, self.y, counts, n_splits=1, **self.protocol).rows)
        table.to_csv(self.out / "samples.csv")
        tnet.plot(table, self.out / "accuracy-samples.png")

    def convergence(self, ranks: tuple[int, ...], sweeps: int) -> None:
        random, classes = np.random.default_rng(0), np.unique(self.y)
        train = np.concatenate([random.permutation(np.flatnonzero(self.y == c))[: self.per_class] for c in classes])
        X, y = self.X[train].reshape(len(train), -1), self.y[train]
        means = np.array([X[y == c].mean(axis=0) for c in classes]) - X.mean(axis=0)
        bound = -self.per_class * np.sum(np.linalg.svd(means, compute_uv=False)[: ranks[-1]] ** 2)
        figure = Figure(figsize=(5.8, 3.7), layout="constrained")
        axes = figure.subplots()
        for step, colour in (("cayley", "#D55E00"), ("polar", "#0072B2")):
            for seed in range(min(5, self.splits)):
                kept = self.out / f"convergence-{self.name}-{step}-{seed}.json"
                if not kept.exists():
                    settings: dict[str, Any] = {
                        "init": "random",
                        "random_state": seed,
                        "step": step,
                        "max_iter": sweeps,
                    }
                    model = tnet.TensorDiscriminant(
                        "tt", shape=self.shape, ranks=ranks, lam=1, tol=0, verbose=True, **settings
                    )
                    kept.with_suffix(".part").write_text(json.dumps(model.fit(X, y).objective_history_.tolist()))
                    kept.with_suffix(".part").replace(kept)
                history = np.array(json.loads(kept.read_text())) / -bound
                axes.plot(history, color=colour, linewidth=1, label=None if seed else f"{step} step")
        axes.axhline(-1, color="black", linestyle="--", linewidth=1, label="lower bound")
        axes.set(xlabel="sweep", ylabel="objective / |lower bound|", xticks=range(0, sweeps + 1, 2))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
        figure.savefig(self.out / "convergence.png", dpi=160)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few seconds on scikit-learn's digits, needing no data")
    parser.add_argument("--out", type=Path, help="the folder for results (default results/paper or results/quick)")
    args, began = parser.parse_args(argv), time.perf_counter()
    out = args.out or Path("results", "quick" if args.quick else "paper")
    out.mkdir(parents=True, exist_ok=True)
    if args.quick:
        digits = load_digits()
        studies = [Study("digits", digits.images[:500], digits.target[:500], (2, 4, 2, 4), 10, 0.4, 2, out)]
    else:
        studies = [Study("coil", *common.load("coil"), common.COIL_SHAPE, 20, 0.02, 10, out)]
        for name in ("orl", "gait"):
            if common.find(name):
                studies.append(Study(name, *common.load(name), None, common.PER_CLASS[name], 0.02, 10, out))
            else:
                print(f"{name} is not in TNET_DATA, and is left out.")
    tables = "\n".join(study.table() for study in studies)
    (out / "tables.md").write_text(tables, encoding="utf-8")
    studies[0].against_storage([0.2, 0.4] if args.quick else [0.003, 0.005, 0.01, 0.02, 0.05])
    studies[0].against_samples([5, 10] if args.quick else [3, 5, 10, 15, 20])
    studies[0].convergence((2, 6, 8, 9) if args.quick else (8, 20, 20, 26), 12)
    print(f"{tables}\nTables and figures are in {out}, after {(time.perf_counter() - began) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
