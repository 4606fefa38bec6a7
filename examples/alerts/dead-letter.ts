import { type Failure, json } from "millrace";

/** However large the record, its dead letter must fit in a Kafka message. `origin` says where the whole of it is. */
const MAX_CHARACTERS = 64_000;

export function deadLetter({ step, error, origin, input }: Failure) {
  const text =
    typeof input === "string"
      ? input
      : new TextDecoder().decode(input instanceof Uint8Array ? input : json().encode(input));
  return { step, error: error.message.slice(0, MAX_CHARACTERS), origin, input: text.slice(0, MAX_CHARACTERS) };
}
