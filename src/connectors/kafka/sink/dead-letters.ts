// Only the broker knows how large a record may be. A dead letter that is larger has nowhere else to go, so it is sent
// again cut short.
import { toError } from "../../../base/errors.js";
import { preview } from "../../../base/preview.js";
import { bytes } from "../../../codecs/bytes.js";
import type { Codec } from "../../../codecs/codec.js";
import type { PublisherContext } from "../../../graph/sink.js";
import { Code } from "../cluster/faults.js";
import { FIELD, Payload, PayloadWriter } from "./payload.js";
import { type RefusedRecord, toRejection } from "./refused-record.js";

/** Writes payloads, and gives the records that Kafka refused. */
export type Send = (payloads: readonly Payload[]) => Promise<RefusedRecord[]>;

const BYTES = bytes();
/** As much as `preview` keeps of other values. */
const KEPT_BYTES = 16_000;

/** Undefined if it was not refused for its size, or if the codec doesn't take the shorter value. */
async function cutShort(
  { payload, record, topic, code }: RefusedRecord,
  codec: Codec<unknown>,
  signal: AbortSignal,
): Promise<Payload | undefined> {
  const { key, value, headers } = payload.describe(record);
  if (!value || (code !== Code.messageTooLarge && code !== Code.recordListTooLarge)) return undefined;
  await codec.prepareDecode?.(value, 0, value.length, signal);
  await codec.prepareEncode?.(signal);
  const writer = new PayloadWriter();
  try {
    const whole = codec.decode(value);
    writer.begin(topic, payload.view.getFloat64(record + FIELD.timestamp, true));
    writer.key<Uint8Array>(key, BYTES);
    writer.field(whole instanceof Uint8Array ? whole.subarray(0, KEPT_BYTES) : preview(whole), codec, 1);
    writer.headers(headers);
    writer.end();
  } catch {
    return undefined;
  }
  return new Payload(payload.entry, writer.take() as Uint8Array);
}

/** `send`, which below `p.failures` tries the records that are too large once more. */
export function cuttingDeadLetters(send: Send, codec: Codec<unknown>, context: PublisherContext): Send {
  if (!context.belowFailures) return send;
  return async (payloads) => {
    const refused = await send(payloads);
    const shorter: Payload[] = [];
    for (const record of refused) {
      const payload = await cutShort(record, codec, context.signal);
      if (!payload) return [record];
      shorter.push(payload);
    }
    if (refused.length === 0) return refused;
    const what = refused.length === 1 ? "a dead letter, and gets it" : `${refused.length} dead letters, and gets them`;
    const cause = toError(toRejection(refused[0]).error).message;
    context.log.warn(`The sink "${context.step}" refused ${what} cut short: ${cause}`);
    return send(shorter);
  };
}
