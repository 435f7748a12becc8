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
