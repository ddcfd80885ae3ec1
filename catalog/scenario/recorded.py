"""The scenario that a result store records, as a TOML file that runs again."""

import json
from typing import Any

import tomli_w


def scenario_toml(attributes: dict[str, Any]) -> str:
    """The keys in a store's root attributes, under comments that say what they were run with."""
    comments = [
        f"Run at {attributes['created']} by cityplume {attributes['cityplume_version']}.",
        "The SHA-256 of each input was:",
        *(f"{file['sha256']}  {json.dumps(file['location'])}" for file in attributes["inputs"]),
    ]
    return "".join(f"# {comment}\n" for comment in comments) + "\n" + tomli_w.dumps(attributes["scenario"])
