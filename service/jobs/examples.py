"""The requests shown in the API's docs. A test submits each one."""

from typing import Any

SPECS: dict[str, Any] = {
    "gaussian": {
        "summary": "Two separate samples, Gaussian noise",
        "value": {
            "x": [0.4, 2.9, 1.1, 3.8, 0.9, 2.2, 3.1, 1.6, 2.5, 0.1],
            "y": [7.4, 1.2, 4.9, 2.6, 8.3, 0.7, 5.8, 3.9, 6.6, 2.1, 4.4, 7.0],
            "noise": {"family": "gaussian", "sd": 0.5},
        },
    },
    "laplace": {
        "summary": "A falling curve, tied x, Laplace noise",
        "value": {
            "x": [18, 25, 25, 33, 41, 47, 52, 60, 68, 74],
            "y": [163, 197, 151, 188, 178, 201, 144, 171, 193, 169],
            "noise": {"family": "laplace", "sd": 4},
            "direction": "decreasing",
            "moments": 2,
        },
    },
    "survey": {
        "summary": "Weights on X, and a curve for each region",
        "value": {
            "x": [12, 31, 18, 44, 25, 52, 37, 20],
            "x_weights": [1.5, 1, 2, 0.5, 1, 1, 2.5, 1],
            "x_strata": ["north", "north", "north", "north", "south", "south", "south", "south"],
            "y": [6.1, 3.2, 8.4, 4.4, 5.3, 9.9, 4.1, 7.6],
            "y_strata": ["north", "south", "south", "north", "south", "south", "north", "north"],
            "noise": {"family": "uniform", "half_width": 0.5},
        },
    },
    "repeats": {
        "summary": "Noise estimated from two readings of each y",
        "value": {
            "x": [41, 23, 67, 35, 58, 49, 72, 30],
            "y": [118, 141, 126, 152, 112, 133, 147, 121],
            "y_repeat": [122, 138, 125, 147, 115, 137, 149, 117],
            "noise": {"family": "from_repeats", "fit": "laplace"},
            "design": "shuffled",
        },
    },
    "paper": {
        "summary": "The paper's Algorithm 1 alone",
        "value": {
            "x": [1, 2, 3, 4, 5, 6, 7, 8],
            "y": [5.2, 0.8, 5.1, 1.3, 9.4, 0.9, 8.7, 4.6],
            "noise": {"family": "gaussian", "sd": 0.4},
            "solver": {"start": "median"},
        },
    },
}

POINTS: dict[str, Any] = {"points": {"summary": "Three points", "value": {"x": [0.5, 2, 3.5]}}}
