"""Computing with a long chain: entries, sums and compression, beside teneva and quimb, which must be installed."""

import numpy as np
import quimb.tensor as qtn
import teneva

import tnet
from benchmarks.common import heading, line, seconds

SITES, SIZE, RANK, ENTRIES, TOL = 100, 4, 20, 10_000, 1e-8


def three_ways(cores: list[np.ndarray]) -> tuple[tnet.Network, list[np.ndarray], qtn.MatrixProductState]:
    """The chain of these cores, each left × site × right, in tnet, in teneva and in quimb."""
    arrays = [cores[0][0], *cores[1:-1], cores[-1][..., 0]]
    labels = [(f"r{i}",) * (i > 0) + (f"i{i}",) + (f"r{i + 1}",) * (i + 1 < SITES) for i in range(SITES)]
    nodes = [tnet.Node(f"U{i}", labels[i], array) for i, array in enumerate(arrays)]
    return tnet.Network(nodes), cores, qtn.MatrixProductState(arrays, shape="lpr")


def main() -> None:
    random, ranks = np.random.default_rng(0), [1, *[RANK] * (SITES - 1), 1]
    cores = [random.normal(size=(ranks[i], SIZE, ranks[i + 1])) / np.sqrt(SIZE * RANK) for i in range(SITES)]
    (ours, train, state), index = three_ways(cores), random.integers(SIZE, size=(ENTRIES, SITES))
    doubled, doubled_train, doubled_state = three_ways(teneva.add(train, train))
    np.testing.assert_allclose(ours.entries(index), teneva.get_many(train, index), rtol=1e-6)
    assert doubled.compress(TOL).n_parameters <= ours.n_parameters
    jobs = {
        f"{ENTRIES:,} entries": {"tnet": lambda: ours.entries(index), "teneva": lambda: teneva.get_many(train, index)},
        "The sum of all entries": {
            "tnet": ours.sum,
            "teneva": lambda: teneva.sum(train),
            "quimb": lambda: state.contract(all, output_inds=()),
        },
        "The sum of two chains": {
            "tnet": lambda: ours + ours,
            "teneva": lambda: teneva.add(train, train),
            "quimb": lambda: state + state,
        },
        "Compressing that sum": {
            "tnet": lambda: doubled.compress(TOL),
            "teneva": lambda: teneva.truncate(doubled_train, TOL),
            "quimb": lambda: doubled_state.copy().compress(cutoff=TOL**2),
        },
    }
    heading("Work", "Milliseconds", "Time / teneva's", "Time / quimb's")
    for name, work in jobs.items():
        took = seconds(work)
        ratios = (f"{took['tnet'] / took[peer]:.2f}" if peer in took else "" for peer in ("teneva", "quimb"))
        line(name, f"{1e3 * took['tnet']:.1f}", *ratios)


if __name__ == "__main__":
    main()
