// node serve.js PORT VARIABLES ROUNDS_PER_SECOND: node-opcua's own server. A line on stdin says how many of its
// variables change in each round. They all take the time at which the round began, in Unix milliseconds.
const readline = require("node:readline");
const ua = require("node-opcua");
const [port, most, rate] = process.argv.slice(2).map(Number);

async function main() {
  // Its defaults would sample and publish only every 50 ms, and cut each message short.
  ua.Subscription.minimumPublishingInterval = 1;
  ua.Subscription.maxNotificationPerPublishHighLimit = 100000;
  ua.MonitoredItem.minimumSamplingInterval = 0;
  const serverCapabilities = { minSupportedSampleRate: 0 };
  const server = new ua.OPCUAServer({ port, host: "127.0.0.1", hostname: "127.0.0.1", serverCapabilities });
  await server.initialize();
  const space = server.engine.addressSpace;
  const namespace = space.getOwnNamespace(), variables = [];
  for (let n = 0, folder; n < most; n++) {
    if (n % 32 === 0) folder = namespace.addFolder(space.rootFolder.objects, `f${n}`); // a large one is slow to fill
    variables.push(namespace.addVariable({
      organizedBy: folder, browseName: `v${n}`, nodeId: `s=v${n}`, dataType: "Double", minimumSamplingInterval: 0,
    }));
  }
  await server.start();
  let changing = [];
  readline.createInterface(process.stdin).on("close", () => process.exit(0)).on("line", (count) => {
    changing = variables.slice(0, Number(count));
    console.log("ANSWER null");
  });
  for (let due = performance.now(); ; ) {
    if (!changing.length) await new Promise((resolve) => setTimeout(resolve, 100)); // it is another server's turn
    const value = performance.timeOrigin + performance.now();
    for (const variable of changing) variable.setValueFromSource({ dataType: ua.DataType.Double, value });
    due = Math.max(due + 1000 / rate, performance.now() - 20);
    await new Promise((resolve) => (due > performance.now() + 1 ? setTimeout(resolve, due - performance.now()) : setImmediate(resolve)));
  }
}

main();
