import fc from "fast-check";
import { expect, test } from "vitest";
import { PacketWriter, readPackets } from "../../../src/bridge/worker/packets.js";
import { anyBatch, anyDamage, expectSoundOrRefused } from "../../support/batches.js";

const deliveries = fc.array(
  fc.record({ edge: fc.nat(300), sender: fc.constant(1), message: fc.oneof(anyBatch, fc.double({ noNaN: true })) }),
  { minLength: 1, maxLength: 3 },
);

function packed(sent) {
  const packets = [];
  const writer = new PacketWriter({ graph: { steps: [] } }, { worker: 1, workers: 2 }, (_stage, _worker, packet) =>
    packets.push(Buffer.from(packet)),
  );
  for (const { edge, message } of sent) {
    writer.send({ id: edge, exchange: "local", toStage: 1 }, message);
    writer.flush();
  }
  return Buffer.concat(packets);
}

test("packets that are joined end to end give their batches and watermarks in order", () => {
  const property = fc.property(deliveries, (sent) => void expect([...readPackets(packed(sent))]).toEqual(sent));
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test("damaged packets give whole batches or a clear error, never a crash or a hang", () => {
  const batchesIn = (bytes) =>
    Array.from(readPackets(bytes), ({ message }) => message).filter((message) => typeof message === "object");
  const property = fc.property(deliveries, anyDamage, (sent, damage) =>
    expectSoundOrRefused(packed(sent), damage, batchesIn),
  );
  fc.assert(property, { seed: 2, numRuns: 500 });
});
