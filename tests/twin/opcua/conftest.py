import os
from pathlib import Path

import pytest
import pytest_asyncio

from tests.twin.opcua.plant import Plant
from twin.examples import DEMO_PRESS
from twin.gateway.opcua import serve
from twin.gateway.users import Role, Users
from twin.settings import parse_press
from twin.testing import Rig

NODE_CLIENT = Path(__file__).parent / "node"
CAM = '[[cam]]\nname = "feed"\non = "0 deg"\noff = "90 deg"\n[identity]\nserial_number = "A-17"'


@pytest.fixture
def node(need_tool):
    """The command that runs a script of the independent client."""
    program = need_tool("node")
    if not (NODE_CLIENT / "node_modules" / "node-opcua").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "node-opcua is not installed; `make node` does that"
        )
    return lambda script, *arguments: [program, str(NODE_CLIENT / script), *map(str, arguments)]


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def plant(tmp_path_factory):
    """The server in this process, behind a twin in virtual time."""
    folder = tmp_path_factory.mktemp("site")
    for role in Role:
        Users(folder).add(role.value, "a long secret", role)
    async with Rig(parse_press(DEMO_PRESS.read_text() + CAM)) as rig:
        plant = Plant(rig, folder)
        async with serve(plant.hub) as plant.url:
            await rig.run_for("1 s")
            yield plant


@pytest_asyncio.fixture(loop_scope="module")
async def client(plant):
    async with plant.client() as client:
        await plant.rig.run_for("0.02 s")
        yield client
