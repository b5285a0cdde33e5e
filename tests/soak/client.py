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
        names = ["Position", "Deviation", "Force", "Samples", "Measurements", "Forces", "Trace", "ForceCurve"]
        nodes = [client.get_node(f"ns=2;s=demo.Slide1.{name}") for name in names]
        await subscription.subscribe_data_change(nodes, queuesize=1000, sampling_interval=0)
        print("subscribed", flush=True)
        await asyncio.Event().wait()


logging.disable()
asyncio.run(main(sys.argv[1]))
