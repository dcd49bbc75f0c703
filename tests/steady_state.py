"""A steady solve in plain scipy, to judge a mesh by its flux and its integral lag."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def _corner_frames(mesh):
    """For each corner: its node, its neighbours along the edges, and its share of the volume."""
    dimension, corners = mesh.points.shape[1], mesh.cells.shape[1]
    if corners == dimension + 1:
        frames = [np.roll(range(corners), -corner) for corner in range(corners)]
        share = 1 / (6 if dimension == 2 else 24)
    else:
        frames = [[c, *(c ^ 1 << axis for axis in range(dimension))] for c in range(corners)]
        share = 1 / corners
    nodes = mesh.cells[:, frames].reshape(-1, dimension + 1)
    edges = mesh.points[nodes[:, 1:]] - mesh.points[nodes[:, :1]]
    volume = share * np.abs(np.linalg.det(edges))
    if mesh.axisymmetric:
        centre = np.repeat(mesh.points[mesh.cells, 0].mean(axis=1), corners)
        pull = 3 / 4 if corners == 3 else 2 / 3
        volume *= 2 * np.pi * (pull * centre + (1 - pull) * mesh.points[nodes[:, 0], 0])
    return nodes, edges, volume


def volume(mesh):
    return _corner_frames(mesh)[2].sum()


def flow_and_lag(mesh, a=0.0, b=0.0, diffusivities=None):
    """The steady flow and the integral lag between faces at 1 and 0, with an Oriani trap (a, b)."""
    nodes, edges, volume = _corner_frames(mesh)
    inverse = np.linalg.inv(edges)
    gradients = np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2)
    diffusivity = np.array([(diffusivities or {}).get(name, 1.0) for name in mesh.materials])
    weight = volume * np.repeat(diffusivity[mesh.regions], mesh.cells.shape[1])
    local = np.einsum("c,cxi,cxj->cij", weight, gradients, gradients)
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
    stiffness = sparse.csr_array((local.ravel(), (rows.ravel(), columns.ravel())))

    u = np.zeros(len(mesh.points))
    u[mesh.faces["entry"]] = 1
    free = np.setdiff1d(np.arange(len(u)), np.append(mesh.faces["entry"], mesh.faces["exit"]))
    matrix = stiffness[free][:, free].tocsc()
    u[free] = spsolve(matrix, -(stiffness @ u)[free], permc_spec="MMD_AT_PLUS_A")
    # The energy, summed cell by cell. As u @ stiffness @ u it would cancel entries of 5e9.
    slopes = np.einsum("cxi,ci->cx", inverse, u[nodes[:, 1:]] - u[nodes[:, :1]])
    flow = weight @ (slopes**2).sum(axis=1)
    content = u + a * u / (1 + b * np.abs(u))
    return flow, np.bincount(nodes[:, 0], volume) @ ((1 - u) * content) / flow
