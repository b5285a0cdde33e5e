"""A greedy OPC UA client, to be paused and killed: `python client.py URL`."""

import asyncio
import logging
import sys

from asyncua import Client


class Sink:
    def datachange_notification(self, *_):
        pass


async def main(url):
    async with Client(url, timeout=30) as client:
        subscription = await client.create_subscription(100, Sink())
        names = [
            f"Slide{n}.{name}"
            for n in (1, 2)
            for name in ("Position", "Deviation", "Samples", "Measurements")
        ]
        nodes = [client.get_node(f"ns=2;s=demo.{name}") for name in names]
        await subscription.subscribe_data_change(nodes, queuesize=1000, sampling_interval=0)
        print("subscribed", flush=True)
        await asyncio.sleep(3600)


logging.disable()
asyncio.run(main(sys.argv[1]))
