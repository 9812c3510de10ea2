"""The names that the calls in cases.tsv use."""

import networkx as nx
import numpy as np
import pandas as pd

from portfolio import reach

wide = pd.DataFrame(
    [[12, 41, 55, 38], [25, 18, 47, 52], [49, 14, 29, 44], [58, 36, 11, 27], [43, 57, 24, 9], [21, 46, 53, 17]],
    ["elm", "oak", "ash", "fir", "yew", "box"],
    ["north", "east", "south", "west"],
)  # a row per town, a column per site
long = wide.rename_axis(index="origin", columns="destination").stack().rename("distance").reset_index()
numbered = long.assign(
    origin=pd.factorize(long["origin"])[0] + 101, destination=pd.factorize(long["destination"])[0] + 201
)
road = np.array([0, 18, 37, 52, 74, 91])
between = abs(road[:, None] - road)  # every place is also a site
pairs = pd.DataFrame(
    [(f"p{a}", f"p{b}", length) for (a, b), length in np.ndenumerate(between)],
    columns=["InputID", "TargetID", "Distance"],
)
places = pd.DataFrame([[3, 4], [12, 9], [25, 6], [31, 22], [8, 27], [19, 31], [40, 35]], columns=["x", "y"])
degrees = pd.DataFrame(
    [[52.37, 4.9], [52.09, 5.12], [51.92, 4.48], [52.16, 4.49], [52.22, 5.97], [51.99, 5.9], [52.51, 6.09]],
    columns=["lat", "lon"],
)
arcs = [
    ("api", "core", 9),
    ("core", "util", 1),
    ("util", "api", 7),
    ("core", "db", 2),
    ("db", "api", 8),
    ("util", "db", 4),
    ("db", "log", 3),
    ("log", "util", 6),
]
edges = pd.DataFrame(arcs, columns=["source", "target", "weight"])
graph = nx.DiGraph()
graph.add_weighted_edges_from(arcs)


def near(distances, radius):
    return reach(distances, radius=radius, metric="precomputed")
