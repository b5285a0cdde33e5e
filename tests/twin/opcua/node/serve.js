// node serve.js PORT ROUNDS_PER_SECOND: node-opcua's own server, changing 32 variables at that rate.
const ua = require("node-opcua");
const [port, rate] = process.argv.slice(2).map(Number);

async function main() {
  // Its defaults would sample only every 50 ms, and cut each message short.
  ua.Subscription.minimumPublishingInterval = 1;
  ua.Subscription.maxNotificationPerPublishHighLimit = 100000;
  ua.MonitoredItem.minimumSamplingInterval = 0;
  const serverCapabilities = { minSupportedSampleRate: 0 };
  const server = new ua.OPCUAServer({ port, host: "127.0.0.1", hostname: "127.0.0.1", serverCapabilities });
  await server.initialize();
  const space = server.engine.addressSpace;
  const variables = Array.from({ length: 32 }, (_, n) =>
    space.getOwnNamespace().addVariable({
      organizedBy: space.rootFolder.objects, browseName: `v${n}`, nodeId: `s=v${n}`, dataType: "Double", minimumSamplingInterval: 0,
    }));
  await server.start();
  console.log("READY");
  for (let round = 1, due = performance.now(); ; round++) {
    for (const variable of variables) variable.setValueFromSource({ dataType: "Double", value: round });
    due = Math.max(due + 1000 / rate, performance.now() - 20);
    await new Promise((resolve) => (due > performance.now() + 1 ? setTimeout(resolve, due - performance.now()) : setImmediate(resolve)));
  }
}

main();
