// node listen.js: for each line of JSON on stdin, subscribes for a while, and prints what it was delivered and how late.
// The first node is a heartbeat. It tells when its update was handed over for publication: by its value if that is
// a Double (Unix milliseconds), and else by its source timestamp.
const readline = require("node:readline");
const ua = require("node-opcua");
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const clock = () => performance.timeOrigin + performance.now();
const sourceTime = (data) => +data.sourceTimestamp + data.sourcePicoseconds / 1e9;

function percentiles(delays) {
  const sorted = Float64Array.from(delays).sort();
  return [0.5, 0.99].map((share) => sorted[Math.floor(sorted.length * share)] ?? null);
}

async function listen({ url, nodes, interval, settle, seconds }) {
  const client = ua.OPCUAClient.create({ endpointMustExist: false });
  await client.connect(url);
  const session = await client.createSession();
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: interval, requestedMaxKeepAliveCount: 1000, requestedLifetimeCount: 100000,
    maxNotificationsPerPublish: 0, publishingEnabled: true,
  });
  const items = nodes.map((nodeId) => ({ nodeId, attributeId: ua.AttributeIds.Value }));
  const group = await subscription.monitorItems(items, { samplingInterval: 0, queueSize: 100 }, ua.TimestampsToReturn.Both);
  const refused = group.monitoredItems.findIndex((item) => !item.statusCode.isGood());
  if (refused >= 0) throw new Error(`${nodes[refused]}: ${group.monitoredItems[refused].statusCode}`);

  // A value counts from the oldest heartbeat of its message, so a message of several updates errs on the late side.
  const heartbeat = group.monitoredItems[0].monitoringParameters.clientHandle;
  const last = [], sinceHandedOver = [], sinceSource = [];
  let beat = clock(), counting = false;
  subscription.on("received_notifications", ({ notificationData }) => {
    const values = notificationData.flatMap((data) => data.monitoredItems ?? []);
    const data = values.find((each) => each.clientHandle === heartbeat)?.value;
    if (data?.statusCode.isGood()) beat = data.value.dataType === ua.DataType.Double ? data.value.value : sourceTime(data);
    for (const each of values) each.value.handedOver = beat;
  });
  group.on("changed", (_, data, index) => {
    const changed = data.statusCode.isGood() && data.value.value !== last[index];
    last[index] = data.value.value;
    if (!counting || !changed) return;
    const now = clock();
    sinceHandedOver.push(now - data.handedOver);
    sinceSource.push(now - sourceTime(data));
  });
  await pause(settle * 1000);
  counting = true;
  const began = clock();
  await pause(seconds * 1000);
  counting = false;
  const rate = (1000 * sinceSource.length) / (clock() - began);
  await session.close();
  await client.disconnect();
  return { rate, handed_over: percentiles(sinceHandedOver), source: percentiles(sinceSource) };
}

async function main() {
  for await (const line of readline.createInterface(process.stdin)) {
    console.log("ANSWER " + JSON.stringify(await listen(JSON.parse(line))));
  }
}

main().then(() => process.exit(0), (error) => { console.error(error); process.exit(1); });
