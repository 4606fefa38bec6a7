/** The error codes of Kafka's protocol that the connector acts on. */
export const Code = {
  none: 0,
  offsetOutOfRange: 1,
  unknownTopic: 3,
  leaderNotAvailable: 5,
  messageTooLarge: 10,
  invalidTopic: 17,
  recordListTooLarge: 18,
  unknownMember: 25,
  topicNotAuthorized: 29,
  invalidTimestamp: 32,
  topicExists: 36,
  outOfOrderSequence: 45,
  duplicateSequence: 46,
  invalidProducerEpoch: 47,
  invalidTransactionState: 48,
  invalidProducerIdMapping: 49,
  concurrentTransactions: 51,
  operationNotAttempted: 55,
  unknownProducerId: 59,
  invalidRecord: 87,
  producerFenced: 90,
} as const;

/** Something that may pass, such as a lost connection or an election. Its message is the cause, with no full stop. */
export class PassingFault extends Error {
  /** The broker's error code, or undefined if there was no answer and the request may or may not have taken effect. */
  readonly code: number | undefined;

  constructor(message: string, code?: number) {
    super(message);
    this.code = code;
  }
}
