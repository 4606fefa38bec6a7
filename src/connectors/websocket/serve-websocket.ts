import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { ConnectionLimit } from "../../base/connection-limit.js";
import { MillraceError, show, toError, usageError } from "../../base/errors.js";
import { checkChoice, checkFunction, checkInteger, checkOptionNames } from "../../base/options.js";
import { type Size, toBytes } from "../../base/size.js";
import { defineSink, type Sink } from "../../graph/sink.js";
import type { Duration } from "../../time/duration.js";
import { type Message, type MessageOptions, messageEncoder } from "./message.js";
import { originCheck } from "./origins.js";
import { type SubscriberPolicy, Subscribers } from "./subscribers.js";
import { type TimingOptions, toDelay, toTiming } from "./timing.js";

/** The options of `serveWebSocket`. */
export interface ServeWebSocketOptions<T> extends MessageOptions<T>, TimingOptions {
  /** 0 takes a free one, which `onListening` is told. */
  readonly port: number;
  /** 127.0.0.1 unless set. The server has no passwords: whoever can reach it can read the stream. */
  readonly host?: string;
  /** The only path that is served. Any path, unless set. */
  readonly path?: string;
  /** The sites whose pages may subscribe, such as "https://example.com". Unless set, pages from loopback. */
  readonly origins?: readonly string[] | "any";
  /** What becomes of a subscriber whose full buffer doesn't empty within `maxWait`. "disconnect" unless set. */
  readonly slow?: "disconnect" | "skip";
  /** How much may wait for one subscriber. 1 MB unless set. */
  readonly maxBuffer?: Size;
  /** How long the job waits for a full buffer to empty. 1 s unless set. */
  readonly maxWait?: Duration;
  /** One more is refused with 503. 1,000 unless set. */
  readonly maxSubscribers?: number;
  readonly onListening?: (url: string) => void;
}

const OPTIONS = "port host path origins mode value slow maxBuffer maxWait maxSubscribers heartbeat timeout onListening";

/** Subscribers have nothing to say. This leaves room for a greeting, which is ignored. */
const MAX_INCOMING_BYTES = 64 * 1024;
/** For those that have yet to subscribe. */
const SPARE_CONNECTIONS = 1000;

/**
 * Starts a WebSocket server, and broadcasts each element to whoever is connected at that moment. It is a live view:
 * nothing is kept for a subscriber that comes later.
 */
export function serveWebSocket<T>(options: ServeWebSocketOptions<T>): Sink<T> {
  checkOptionNames("serveWebSocket", options, OPTIONS.split(" "));
  const port = checkInteger("The port of serveWebSocket", options?.port, 0, 65_535);
  const { host = "127.0.0.1", path, onListening } = options;
  // Node takes an empty host to mean every interface.
  if (typeof host !== "string" || host === "") {
    throw usageError("BAD_OPTION", `The host of serveWebSocket must be a name or an address, but is ${show(host)}.`);
  }
  if (path !== undefined && (typeof path !== "string" || !path.startsWith("/"))) {
    throw usageError("BAD_OPTION", `The path of serveWebSocket must start with "/", but is ${show(path)}.`);
  }
  if (onListening !== undefined) checkFunction("The onListening of serveWebSocket", onListening);
  const encode = messageEncoder("serveWebSocket", options);
  const allows = originCheck(options.origins);
  const maxSubscribers = checkInteger("The maxSubscribers of serveWebSocket", options.maxSubscribers ?? 1000, 1);
  const policy: SubscriberPolicy = {
    ...toTiming("serveWebSocket", options),
    slow: checkChoice("The slow of serveWebSocket", options.slow ?? "disconnect", ["disconnect", "skip"]),
    maxBuffer: toBytes(options.maxBuffer ?? "1MB", "The maxBuffer of serveWebSocket"),
    maxWait: toDelay(options.maxWait ?? "1s", "The maxWait of serveWebSocket", 0),
  };
  const urlAt = (at: number): string => `ws://${host.includes(":") ? `[${host}]` : host}:${at}${path ?? ""}`;

  return defineSink<T>({
    kind: "websocket-server",
    description: urlAt(port),
    delivery: "direct",
    local: true,
    single: true,
    async open(context) {
      const [{ WebSocketServer }, { createServer }] = await Promise.all([import("ws"), import("node:http")]);
      await options.value?.prepareEncode?.(context.signal);
      const subscribers = new Subscribers(policy, context);
      const upgrades = new WebSocketServer({
        noServer: true,
        path,
        clientTracking: false,
        maxPayload: MAX_INCOMING_BYTES,
        verifyClient({ origin }, answer) {
          if (!allows(origin)) answer(false, 403, "This origin is not among the origins of serveWebSocket.");
          else if (subscribers.count >= maxSubscribers || !limit.canKeep())
            answer(false, 503, "There are too many subscribers.");
          else answer(true);
        },
      });
      const server = createServer((_request, response) => {
        response.writeHead(426, { "content-type": "text/plain", upgrade: "websocket" }).end("Use a WebSocket.\n");
      });
      const limit = new ConnectionLimit(server, {
        max: 2 * maxSubscribers + SPARE_CONNECTIONS,
        descriptorsEach: 1,
        name: `The server of step ${show(context.step)}`,
        warn: (message) => context.log.warn(message),
      });
      server.on("upgrade", (request, socket, head) => {
        upgrades.handleUpgrade(request, socket, head, (subscriber) => {
          limit.keep(request.socket);
          subscribers.add(subscriber);
        });
      });
      await once(server.listen(port, host), "listening").catch((cause) => {
        throw new MillraceError(
          "CANNOT_LISTEN",
          `Step ${show(context.step)} can't listen on ${urlAt(port)} (${toError(cause).message}); choose another port or host.`,
          { cause },
        );
      });
      const close = async (): Promise<void> => {
        upgrades.close();
        const closed = new Promise((resolve) => server.close(resolve));
        server.closeAllConnections();
        await subscribers.close();
        await closed;
      };
      const url = urlAt((server.address() as AddressInfo).port);
      context.log.info(`Step ${show(context.step)} serves ${url}.`);
      try {
        onListening?.(url);
      } catch (error) {
        await close();
        throw error;
      }
      return {
        async write(batch) {
          for (let index = 0; index < batch.values.length; index++) {
            // It is encoded with no subscriber too, so that what fails doesn't depend on who is watching.
            let message: Message;
            try {
              message = encode(batch.values[index]);
            } catch (error) {
              batch.fail(index, error);
              continue;
            }
            if (!subscribers.broadcast(message)) await subscribers.waitForRoom();
          }
        },
        close,
      };
    },
  });
}
