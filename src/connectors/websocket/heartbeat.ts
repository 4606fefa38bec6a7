import type { WebSocket } from "ws";
import type { Timing } from "./timing.js";

/**
 * Numbered pings on an open socket, which is ended if they go unanswered. Frames arrive in order and a pong repeats its
 * ping's number, so an answer also proves that the peer has read all that was sent before that ping.
 */
export class Heartbeat {
  sent = 0;
  answered = 0;
  timedOut = false;
  private deadline: NodeJS.Timeout | undefined;
  private alive = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly timing: Timing,
    onAnswer?: () => void,
  ) {
    const pulse = setInterval(() => this.ping(), timing.heartbeat);
    socket.on("pong", (data) => {
      const number = Number(data.toString());
      if (!(number > this.answered && number <= this.sent)) return;
      this.answered = number;
      this.watch();
      onAnswer?.();
    });
    socket.once("close", () => {
      clearInterval(pulse);
      clearTimeout(this.deadline);
      this.deadline = undefined;
    });
  }

  ping(): void {
    if (this.socket.readyState !== this.socket.OPEN) return;
    this.socket.ping(String(++this.sent));
    if (this.deadline === undefined) this.watch();
  }

  /** Gives the peer more time: its answer may be queued behind the messages that it is sending. */
  heard(): void {
    this.alive = true;
  }

  private watch(): void {
    clearTimeout(this.deadline);
    this.deadline = undefined;
    this.alive = false;
    if (this.answered === this.sent) return;
    // Timers run before sockets are read. After a long stall of this thread, the answer may be waiting unread.
    const deadline = setTimeout(
      () => setImmediate(() => this.deadline === deadline && this.expire()),
      this.timing.timeout,
    );
    this.deadline = deadline;
  }

  private expire(): void {
    if (this.alive || this.socket.isPaused) {
      this.watch();
    } else {
      this.timedOut = true;
      this.socket.terminate();
    }
  }
}

/** Closes with 1001, "going away". A peer that doesn't answer in time is cut off; sooner if `signal` has aborted. */
export async function goAway(socket: WebSocket, timeout: number, signal: AbortSignal): Promise<void> {
  if (socket.readyState === socket.CLOSED) return;
  const closed = new Promise((resolve) => socket.once("close", resolve));
  socket.resume();
  socket.close(1001);
  const cut = setTimeout(() => socket.terminate(), signal.aborted ? Math.min(timeout, 250) : timeout);
  await closed;
  clearTimeout(cut);
}
