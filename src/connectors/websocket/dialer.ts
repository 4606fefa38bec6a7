import { setTimeout as sleep } from "node:timers/promises";
import type { WebSocket } from "ws";
import { MillraceError, show, toError } from "../../base/errors.js";
import type { Logger } from "../../base/log.js";
import { formatDuration } from "../../time/duration.js";
import type { Endpoint } from "./endpoint.js";
import { Heartbeat } from "./heartbeat.js";

/** An address that has never answered is more likely wrong than away, so it gets only this long. */
const FIRST_CONTACT_MILLIS = 3000;

/** Answers that another try would not change: a 3xx or 4xx other than 408 and 429, TLS, subprotocols. */
const REFUSAL = /response: (?!408|429)[234]\d\d|subprotocol|certificate|SSL routines|PEM routines/i;

export interface Connection {
  readonly socket: WebSocket;
  readonly heartbeat: Heartbeat;
}

export interface ConnectionEvents {
  /** Called before any other event can come. */
  opened(connection: Connection): void;
  answered(): void;
  closed(cause: string): void;
}

/** Connects and reconnects to one endpoint, and counts errors against the tolerance. */
export class Dialer {
  private errors = 0;
  private reached = false;
  private firstTry: number | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly context: { readonly step: string; readonly signal: AbortSignal; readonly log: Logger },
    private readonly defaultMaxErrors: number,
  ) {}

  async connect(events: ConnectionEvents): Promise<void> {
    const { signal, step } = this.context;
    this.firstTry ??= performance.now();
    for (;;) {
      if (this.errors > 0) await sleep(Math.min(50 * 2 ** this.errors, 5000), undefined, { signal });
      try {
        await this.open(events);
        this.reached = true;
        return;
      } catch (thrown) {
        signal.throwIfAborted();
        const error: NodeJS.ErrnoException = toError(thrown);
        const cause = error.message.trim() || String(error.code);
        if (REFUSAL.test(cause)) {
          throw new MillraceError(
            "WEBSOCKET_REFUSED",
            `Step ${show(step)} can't connect to ${this.endpoint.name} (${cause}); check the URL, headers, protocols and tls.`,
          );
        }
        this.failed(cause);
      }
    }
  }

  /** Connecting is not enough to end a run of errors: a server may accept every connection, and then drop it. */
  succeeded(): void {
    this.errors = 0;
  }

  /** Logs the error, or throws if it is one too many. */
  failed(cause: string): void {
    const { name, maxErrors } = this.endpoint;
    const { step, log } = this.context;
    const hopeless = !this.reached && performance.now() - (this.firstTry ?? 0) >= FIRST_CONTACT_MILLIS;
    if (++this.errors > (maxErrors ?? (hopeless ? 0 : this.defaultMaxErrors))) {
      throw new MillraceError(
        "WEBSOCKET_UNREACHABLE",
        `Step ${show(step)} gave up on ${name} at error ${this.errors} in a row (${cause}); check the address and the server, or raise maxErrors.`,
        { kind: "transient" },
      );
    }
    if (this.reached || this.errors === 1 || hopeless) {
      log.warn(`Step ${show(step)} has no connection to ${name} (${cause}), and will try again.`);
    }
  }

  private async open(events: ConnectionEvents): Promise<void> {
    const { WebSocket } = await import("ws");
    const { url, protocols, headers, tls, timeout, maxMessage } = this.endpoint;
    const { signal } = this.context;
    signal.throwIfAborted();
    const socket = new WebSocket(url, protocols, {
      ...tls,
      headers,
      handshakeTimeout: timeout,
      maxPayload: maxMessage,
      perMessageDeflate: false,
    });
    const abort = (): void => socket.terminate();
    signal.addEventListener("abort", abort);
    await new Promise<void>((resolve, reject) => {
      let fault: Error | undefined;
      socket.on("error", (error) => {
        fault ??= error;
        reject(error);
      });
      socket.once("open", () => {
        const heartbeat = new Heartbeat(socket, this.endpoint, () => events.answered());
        socket.once("close", (code, reason) => {
          if (heartbeat.timedOut) events.closed(`a ping had no answer in ${formatDuration(timeout)}`);
          else if (fault) events.closed(fault.message);
          else if (code === 1006) events.closed("the connection was cut");
          else events.closed(`the server closed with ${code}${reason.length > 0 ? ` ${show(String(reason))}` : ""}`);
        });
        events.opened({ socket, heartbeat });
        resolve();
      });
    }).finally(() => signal.removeEventListener("abort", abort));
  }
}
