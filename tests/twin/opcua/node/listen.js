// node listen.js URL SECONDS PUBLISHING_MS NODE...: subscribes, and prints what it was delivered and how late, as JSON.
const ua = require("node-opcua");
const [url, seconds, interval, ...names] = process.argv.slice(2);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function main() {
  const client = ua.OPCUAClient.create({ endpointMustExist: false });
  await client.connect(url);
  const session = await client.createSession();
  await session.extractNamespaceDataType();
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: Number(interval), requestedMaxKeepAliveCount: 100, requestedLifetimeCount: 10000,
    maxNotificationsPerPublish: 0, publishingEnabled: true,
  });
  const items = names.map((nodeId) => ({ nodeId, attributeId: ua.AttributeIds.Value }));
  const group = await subscription.monitorItems(items, { samplingInterval: 0, queueSize: 1000 }, ua.TimestampsToReturn.Both);
  let counting = false, delivered = 0, gaps = 0;
  const delays = [], sequences = [];
  group.on("changed", (_, data, index) => {
    const block = data.value.value?.offsets && data.value.value;
    if (block) {
      gaps += counting && block.sequenceNumber[1] !== sequences[index] + 1;
      sequences[index] = block.sequenceNumber[1];
    }
    if (!counting) return;
    delivered += block ? block.offsets.value.length : 1;
    delays.push(performance.timeOrigin + performance.now() - data.sourceTimestamp - data.sourcePicoseconds / 1e9);
  });
  await pause(1500);
  counting = true;
  const began = performance.now();
  await pause(seconds * 1000);
  delays.sort((a, b) => a - b);
  const rate = (1000 * delivered) / (performance.now() - began);
  console.log("RESULT " + JSON.stringify({ rate, gaps, p99: delays[Math.floor(delays.length * 0.99)] ?? null }));
}

main().then(() => process.exit(0), (error) => { console.log(error); process.exit(1); });
