"""Find the ground state of 40 spins by power iteration.

The Ising chain in a transverse field has 2⁴⁰ amplitudes. Its operator is a chain too, so each step applies it, cuts
the bonds and scales the state. The exact energy is known, and the plot shows how the iteration nears it.
"""

import numpy as np
from matplotlib.figure import Figure

import tnet

N, FIELD, SHIFT, STEPS = 40, 2.0, 10.0, 80
identity, x, z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])

# The operator is SHIFT − H, whose largest eigenvalue belongs to the ground state of H = −Σ z z − FIELD Σ x.
core = np.zeros((3, 3, 2, 2))
core[0, 0] = core[2, 2] = identity
core[0, 1], core[1, 2], core[0, 2] = z, z, FIELD * x + SHIFT / N * identity
nodes = [tnet.Node(f"W{k}", (f"w{k}", f"w{k + 1}", f"out{k}", f"in{k}"), core) for k in range(N)]
ends = [tnet.Node("left", ["w0"], [1, 0, 0]), tnet.Node("right", [f"w{N}"], [0, 0, 1])]
operator, back = tnet.Network(nodes + ends), {f"out{k}": f"in{k}" for k in range(N)}

state, norms = tnet.Network([tnet.Node(f"S{k}", [f"in{k}"], np.sqrt([0.5, 0.5])) for k in range(N)]), []
for _ in range(STEPS):
    state = operator.apply(state, tol=1e-4).rename(back)
    norms.append(state.norm())
    state = state / norms[-1]

energies = SHIFT - np.array(norms)
exact = -np.linalg.svd(FIELD * np.eye(N) + np.eye(N, k=1), compute_uv=False).sum()
print(f"Energy {energies[-1]:.4f}, and exactly {exact:.4f}, from {state.n_parameters:,} numbers.")

figure = Figure(figsize=(8, 3.2), layout="constrained")
left, right = figure.subplots(1, 2)
left.semilogy(energies - exact)
left.set(xlabel="Step", ylabel="Energy above the exact one")
right.semilogy(state.singular_values(f"w{N // 2}"), "o")
right.set(xlabel="Direction of the middle bond", ylabel="Singular value")
right.locator_params("x", integer=True)
figure.savefig("ground_state.png", dpi=130)
