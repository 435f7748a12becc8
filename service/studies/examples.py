"""The requests shown in the API's docs. A test runs a study with them."""

from typing import Any

STUDIES: dict[str, Any] = {
    "food": {
        "summary": "Two agencies, Laplace noise",
        "value": {
            "title": "Food spending by income",
            "purpose": "To set the weights of a price index.",
            "variables": {
                "x": {"name": "Household income", "unit": "thousand euros a year"},
                "y": {"name": "Food spending", "unit": "hundred euros a month"},
            },
            "spec": {"noise": {"family": "laplace", "sd": 2}},
            "disclosure": {"min_count": 10},
            "share_result": True,
        },
    }
}

LINKS: dict[str, Any] = {
    "candidates": {
        "summary": "Three candidates, by id",
        "value": {"x": ["t1", "t1", "t2"], "y": ["s4", "s9", "s7"], "probability": [0.7, 0.2, 1]},
    }
}

SAMPLES: dict[str, Any] = {
    "values": {"summary": "Forty values", "value": {"values": [i * 17 % 41 for i in range(40)]}}
}
