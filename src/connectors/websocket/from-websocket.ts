import { usageError } from "../../base/errors.js";
import { checkOptionNames } from "../../base/options.js";
import { checkCodec } from "../../codecs/check-codec.js";
import type { Codec } from "../../codecs/codec.js";
import { text } from "../../codecs/text.js";
import { type BadRecord, defineSource, type Source, type SourceBatch, type SourceContext } from "../../graph/source.js";
import { type Connection, Dialer } from "./dialer.js";
import { CLIENT_OPTIONS, type ClientOptions, type Endpoint, toEndpoint } from "./endpoint.js";
import { goAway } from "./heartbeat.js";
import { MESSAGE_OVERHEAD, type Message, messageEncoder } from "./message.js";
import { WakeUp } from "./wake-up.js";

/** The options of `fromWebSocket`. `maxErrors` is `Infinity` unless set. */
export interface FromWebSocketOptions<T> extends ClientOptions {
  /** Decodes each message. `text()` unless set. */
  readonly value?: Codec<T>;
  /** Messages to send on every connection, such as a subscription: strings, bytes, or anything else as JSON. */
  readonly send?: readonly unknown[];
}

const MAX_BATCH = 2048;

/**
 * Reads the messages of a WebSocket server, and reconnects whenever the connection is lost. A WebSocket has no history:
 * what the server sends meanwhile, or what was read since the last checkpoint before a crash, does not come again.
 */
export function fromWebSocket<T = string>(url: string | URL, options: FromWebSocketOptions<T> = {}): Source<T> {
  checkOptionNames("fromWebSocket", options, ["value", "send", ...CLIENT_OPTIONS]);
  const endpoint = toEndpoint("fromWebSocket", url, options);
  if (options.value !== undefined) checkCodec("The value of fromWebSocket", options.value);
  const codec = options.value ?? (text() as Codec<unknown> as Codec<T>);
  const { send = [] } = options;
  if (!Array.isArray(send)) throw usageError("BAD_OPTION", "The send of fromWebSocket must be an array of messages.");
  const greeting = send.map(messageEncoder("fromWebSocket", {}));

  return defineSource<T, null>({
    kind: "websocket",
    description: endpoint.name,
    bounded: false,
    replayable: false,
    open: (context) => ({
      discover: () => [{ id: "messages", position: null }],
      async *read() {
        for await (const received of receive(endpoint, greeting, context)) {
          if (received === "away") yield { values: [], position: null, behind: true };
          else yield await decode(received, codec, endpoint.name);
        }
      },
    }),
  });
}

/** Gives an empty batch for each new connection, then its messages, then "away". */
async function* receive(
  endpoint: Endpoint,
  greeting: readonly Message[],
  context: SourceContext,
): AsyncGenerator<Buffer[] | "away"> {
  const { signal } = context;
  const dialer = new Dialer(endpoint, context, Infinity);
  const wakeUp = new WakeUp();
  const queue: Buffer[] = [];
  let bytes = 0;
  let connection: Connection | undefined;
  let leaving: Promise<void> | undefined;
  // Also called on abort, because a generator that is never resumed never reaches its `finally`.
  const leave = (): void => {
    connection?.socket.removeAllListeners("message");
    if (connection) leaving ??= goAway(connection.socket, endpoint.timeout, signal);
    wakeUp.notify();
  };
  signal.addEventListener("abort", leave);
  try {
    while (!signal.aborted) {
      let lost: string | undefined;
      await dialer.connect({
        opened(opened) {
          connection = opened;
          opened.socket.on("message", (message: Buffer) => {
            queue.push(message);
            bytes += message.length + MESSAGE_OVERHEAD;
            if (bytes > endpoint.maxBuffer) opened.socket.pause();
            opened.heartbeat.heard();
            wakeUp.notify();
          });
          for (const message of greeting) opened.socket.send(message);
        },
        answered: () => dialer.succeeded(),
        closed(cause) {
          lost = cause;
          wakeUp.notify();
        },
      });
      yield [];
      // What has arrived can't be read again, so it is handed over even when the job leaves.
      while (queue.length > 0 || (!signal.aborted && lost === undefined)) {
        if (queue.length === 0) {
          await wakeUp.wait();
          continue;
        }
        const messages = queue.splice(0, MAX_BATCH);
        for (const message of messages) bytes -= message.length + MESSAGE_OVERHEAD;
        if (bytes <= endpoint.maxBuffer && connection?.socket.isPaused) {
          connection.socket.resume();
          // Its answers could not be read during the pause.
          connection.heartbeat.heard();
        }
        dialer.succeeded();
        yield messages;
      }
      if (signal.aborted || lost === undefined) return;
      dialer.failed(lost);
      yield "away";
    }
  } finally {
    signal.removeEventListener("abort", leave);
    leave();
    await leaving;
  }
}

async function decode<T>(messages: Buffer[], codec: Codec<T>, server: string): Promise<SourceBatch<T, null>> {
  const values: T[] = [];
  const decoded: Buffer[] = [];
  const failures: BadRecord[] = [];
  const origin = { server };
  for (const message of messages) {
    const preparing = codec.prepareDecode?.(message, 0, message.length);
    if (preparing) await preparing;
    try {
      values.push(codec.decode(message));
      decoded.push(message);
    } catch (error) {
      failures.push({ error, origin, input: new Uint8Array(message) });
    }
  }
  return { values, failures, position: null, origin: () => origin, raw: (index) => new Uint8Array(decoded[index]) };
}
