import { MillraceError } from "../../base/errors.js";
import { checkOptionNames } from "../../base/options.js";
import { defineSink, type Sink } from "../../graph/sink.js";
import type { Duration } from "../../time/duration.js";
import { CLIENT_OPTIONS, type ClientOptions, toEndpoint } from "./endpoint.js";
import { MESSAGE_OVERHEAD, type Message, type MessageOptions, messageEncoder } from "./message.js";
import { PING_EVERY_BYTES, Sender } from "./sender.js";
import { toDelay } from "./timing.js";

/** The options of `toWebSocket`. `maxErrors` is 10 unless set. */
export interface ToWebSocketOptions<T> extends ClientOptions, MessageOptions<T> {
  /** The connection is closed after this long with nothing to send. 1 minute unless set. */
  readonly idle?: Duration;
}

/**
 * Sends each element to a WebSocket server as one message, at least once. It connects on the first element, and a
 * checkpoint waits until the server has read all that came before it.
 */
export function toWebSocket<T>(url: string | URL, options: ToWebSocketOptions<T> = {}): Sink<T> {
  checkOptionNames("toWebSocket", options, ["mode", "value", "idle", ...CLIENT_OPTIONS]);
  const endpoint = toEndpoint("toWebSocket", url, options);
  const encode = messageEncoder("toWebSocket", options);
  const idle = toDelay(options.idle ?? "1m", "The idle of toWebSocket");
  const runBytes = Math.min(PING_EVERY_BYTES, endpoint.maxBuffer);

  return defineSink<T>({
    kind: "websocket",
    description: endpoint.name,
    delivery: "direct",
    async open(context) {
      await options.value?.prepareEncode?.(context.signal);
      const sender = new Sender(endpoint, idle, context);
      return {
        async write(batch) {
          let messages: Message[] = [];
          let bytes = 0;
          for (let index = 0; index < batch.values.length; index++) {
            try {
              const message = encode(batch.values[index]);
              const size = Buffer.byteLength(message);
              if (size > endpoint.maxMessage) throw tooLarge(size, endpoint.maxMessage);
              messages.push(message);
              bytes += size + MESSAGE_OVERHEAD;
            } catch (error) {
              batch.fail(index, error);
            }
            if (bytes < runBytes) continue;
            await sender.send(messages, bytes);
            messages = [];
            bytes = 0;
          }
          if (bytes > 0) await sender.send(messages, bytes);
        },
        flush: () => sender.drainTo(0),
        close: () => sender.close(),
      };
    },
  });
}

function tooLarge(size: number, limit: number): MillraceError {
  return new MillraceError(
    "WEBSOCKET_MESSAGE_TOO_LARGE",
    `The message has ${size} bytes, over the limit of ${limit}; send less, or raise the maxMessage of toWebSocket.`,
  );
}
