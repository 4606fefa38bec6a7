import type { SinkContext } from "../../graph/sink.js";
import { type Connection, Dialer } from "./dialer.js";
import type { Endpoint } from "./endpoint.js";
import { goAway } from "./heartbeat.js";
import type { Message } from "./message.js";
import { WakeUp } from "./wake-up.js";

/** A ping follows at least this often, so that on a slow link some answer still comes within the timeout. */
export const PING_EVERY_BYTES = 256 * 1024;

interface Run {
  readonly messages: readonly Message[];
  readonly bytes: number;
  /** The first ping after these messages, on the present connection. */
  ping: number;
}

/**
 * Sends messages at least once and in order. That a write to a socket succeeded says nothing about the peer, so each
 * message is kept until a later ping is answered, and is sent again if the connection is lost before that.
 */
export class Sender {
  private readonly unconfirmed: Run[] = [];
  private bytes = 0;
  private unpinged = 0;
  private connection: Connection | undefined;
  private connecting: Promise<void> | undefined;
  private leaving: Promise<unknown> | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  private failure: { error: unknown } | undefined;
  private readonly closing = new AbortController();
  private readonly wakeUp = new WakeUp();
  private readonly dialer: Dialer;
  private readonly abort = (): void => {
    this.closing.abort(this.context.signal.reason);
    this.wakeUp.notify();
  };

  constructor(
    private readonly endpoint: Endpoint,
    private readonly idle: number,
    private readonly context: SinkContext,
  ) {
    this.dialer = new Dialer(endpoint, { ...context, signal: this.closing.signal }, 10);
    context.signal.addEventListener("abort", this.abort);
  }

  async send(messages: readonly Message[], bytes: number): Promise<void> {
    this.check();
    clearTimeout(this.idleTimer);
    const run = { messages, bytes, ping: Infinity };
    this.unconfirmed.push(run);
    this.bytes += bytes;
    if (this.connection) this.transmit(this.connection, run);
    else this.connect();
    await this.drainTo(this.endpoint.maxBuffer);
  }

  /** Waits until no more than `bytes` are unconfirmed. */
  async drainTo(bytes: number): Promise<void> {
    for (this.check(); this.bytes > bytes; this.check()) await this.wakeUp.wait();
  }

  async close(): Promise<void> {
    this.context.signal.removeEventListener("abort", this.abort);
    this.abort();
    await this.connecting;
    this.leave();
    await this.leaving;
  }

  private check(): void {
    this.context.signal.throwIfAborted();
    this.closing.signal.throwIfAborted();
    if (this.failure) throw this.failure.error;
  }

  private transmit({ socket, heartbeat }: Connection, run: Run): void {
    for (const message of run.messages) socket.send(message);
    run.ping = heartbeat.sent + 1;
    this.unpinged += run.bytes;
    if (heartbeat.answered < heartbeat.sent && this.unpinged < PING_EVERY_BYTES) return;
    this.unpinged = 0;
    heartbeat.ping();
  }

  private confirm({ heartbeat }: Connection): void {
    const waiting = this.unconfirmed.findIndex((run) => run.ping > heartbeat.answered);
    const confirmed = this.unconfirmed.splice(0, waiting < 0 ? Infinity : waiting);
    if (waiting >= 0 && heartbeat.answered === heartbeat.sent) heartbeat.ping();
    if (confirmed.length === 0) return;
    for (const run of confirmed) this.bytes -= run.bytes;
    if (waiting < 0) this.idleTimer = setTimeout(() => this.leave(), this.idle);
    this.dialer.succeeded();
    this.wakeUp.notify();
  }

  private leave(): void {
    clearTimeout(this.idleTimer);
    if (!this.connection) return;
    const { socket } = this.connection;
    this.connection = undefined;
    this.leaving = Promise.all([this.leaving, goAway(socket, this.endpoint.timeout, this.context.signal)]).then(
      () => {},
    );
  }

  /** It runs in the background, so that messages are sent again although no new element comes. */
  private connect(): void {
    if (this.connecting || this.closing.signal.aborted) return;
    let own: Connection;
    this.connecting = this.dialer
      .connect({
        opened: (connection) => {
          own = connection;
          this.connection = connection;
          this.connecting = undefined;
          for (const run of this.unconfirmed) this.transmit(connection, run);
        },
        answered: () => own === this.connection && this.confirm(own),
        closed: (cause) => own === this.connection && this.lost(cause),
      })
      .catch((error) => this.fail(error));
  }

  private lost(cause: string): void {
    this.connection = undefined;
    // With nothing on its way no harm is done, and the next element connects again.
    if (this.unconfirmed.length === 0 || this.closing.signal.aborted) return;
    try {
      this.dialer.failed(cause);
      this.connect();
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    this.failure = { error };
    this.wakeUp.notify();
  }
}
