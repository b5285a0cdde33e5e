"""Teaching over OPC UA."""

from tests.twin.opcua.plant import Plant, call
from twin.examples import DEMO_PRESS
from twin.gateway.opcua import serve
from twin.gateway.users import Role, Users
from twin.testing import Rig


async def test_a_client_learns_why_a_teach_in_was_refused_and_can_insist(tmp_path):
    Users(tmp_path).add("operator", "a long secret", Role.OPERATOR)
    async with Rig(DEMO_PRESS) as rig:
        plant = Plant(rig, tmp_path)
        async with serve(plant.hub) as plant.url, plant.client("operator") as client:
            for method, result in (("Teach", "could not teach job 'M8':"), ("TeachAnyway", "although")):
                await rig.run_for("0.1 s")
                await call(client, method, "M8", 12)
                await rig.run_for("1.5 s")
                await call(client, "InjectFault", "dead-centre-shift", 3, 0, 0.2)
                await rig.run_for("2.5 s")
                assert f"{result} the press changed during the teach-in" in await call(client, "TeachResult")
                await call(client, "ClearFaults")
            assert rig.twin.snapshot.job == "M8"
