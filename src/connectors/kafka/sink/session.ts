// A producer's id and epoch, and the answers that end them.
import { codeName, refusal } from "../cluster/client.js";
import { Code } from "../cluster/faults.js";

const SESSION_CODES: readonly number[] = [
  Code.outOfOrderSequence,
  Code.invalidProducerEpoch,
  Code.invalidTransactionState,
  Code.invalidProducerIdMapping,
  Code.unknownProducerId,
  Code.producerFenced,
];

/** The producer's id and epoch are no longer good, or its transaction is in doubt. It has to `begin` again. */
export class SessionLost extends Error {}

export function producerRefusal(code: number, doing: string, detail?: string | null): Error {
  if (!SESSION_CODES.includes(code)) return refusal(code, doing, detail);
  return new SessionLost(`the request to ${doing} got ${codeName(code)}`);
}

export interface Session {
  readonly producerId: bigint;
  readonly producerEpoch: number;
}
