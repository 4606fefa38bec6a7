// The planner's records in Spark's checkpoint. Each is one line of JSON, as Spark wants an offset to be; the body is a
// stored value, since positions hold bytes and watermarks are infinite.
import { MillraceError } from "../../base/errors.js";
import { damaged } from "../../codecs/byte-reader.js";
import { decodeValue, encodeValue } from "../../codecs/value.js";

const VERSION = 1;

/** `summary` is for people who look at Spark's UI or its checkpoint. */
export function toStored(body: unknown, summary: Record<string, unknown> = {}): string {
  return JSON.stringify({ millrace: VERSION, ...summary, body: encodeValue(body).toString("base64") });
}

export function fromStored<Body>(text: string): Body {
  const { millrace, body } = parse(text);
  if (typeof millrace === "number" && millrace > VERSION) {
    throw new MillraceError(
      "NEWER_FORMAT",
      `The checkpoint has format ${millrace}, but this Millrace reads format ${VERSION}. Upgrade Millrace.`,
    );
  }
  if (millrace !== VERSION || typeof body !== "string") throw damaged("a record in Spark's checkpoint can't be read");
  return decodeValue(Buffer.from(body, "base64")) as Body;
}

function parse(text: string): { millrace?: unknown; body?: unknown } {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}
