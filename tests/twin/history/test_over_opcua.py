"""A job's tolerance, a batch and a note, from an OPC UA client."""

from tests.twin.opcua.plant import Plant, call
from twin.examples import DEMO_PRESS
from twin.gateway.opcua import serve
from twin.gateway.users import Role, Users
from twin.testing import Rig


async def test_a_client_sets_them_and_reads_them_back(tmp_path):
    async def read(*names):
        return [await client.get_node(f"ns=2;s=demo.{name}").read_value() for name in names]

    Users(tmp_path).add("operator", "a long secret", Role.OPERATOR)
    async with Rig(DEMO_PRESS) as rig:
        plant = Plant(rig, tmp_path)
        async with serve(plant.hub) as plant.url, plant.client("operator") as client:
            await rig.run_for("0.1 s")
            await call(client, "Teach", "M8", 4)
            await rig.run_for("1.6 s")
            await call(client, "SetTolerance", 0.08)
            await call(client, "StartBatch", 5)
            assert await call(client, "NoteRepair", "new shim") == "noted the repair"
            await rig.run_for("0.1 s")
            assert await read("Tolerance", "Batch.Target", "Batch.Complete") == [0.08, 5, False]
            await rig.run_for("0.5 s")
            count, complete = await read("Batch.Count", "Batch.Complete")
            assert (5 <= count <= 11, complete) == (True, True)
