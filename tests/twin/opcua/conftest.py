import os
from pathlib import Path

import pytest

NODE_CLIENT = Path(__file__).parent / "node"


@pytest.fixture
def node(need_tool):
    """The command that runs a script of the independent client."""
    program = need_tool("node")
    if not (NODE_CLIENT / "node_modules" / "node-opcua").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "node-opcua is not installed; `make node` does that"
        )
    return lambda script, *arguments: [program, str(NODE_CLIENT / script), *map(str, arguments)]
