// Each connection takes a file descriptor, and a job that has none left can't commit. So the servers of a process share
// half of its limit. A server at its bound closes an old connection rather than refuse a new one, which may be a probe.
import { readFileSync } from "node:fs";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";

/** The part of a server's connections that may be busy. The rest gives a new one time to send its request. */
const BUSY_SHARE = 3 / 4;
/** Requests that a client has sent ahead on one connection. */
const MAX_PIPELINED = 256;
const WARN_EVERY_MS = 60_000;

/** The command line and the user's module can each load their own copy of this file. */
const SERVERS = Symbol.for("millrace.servers");
const shared = globalThis as { [SERVERS]?: Set<Server> };

export interface ConnectionPolicy {
  /** The bound where descriptors are plenty. */
  readonly max: number;
  /** 2 if an answer may need a file or a socket of its own. */
  readonly descriptorsEach: number;
  /** What a warning calls the server. */
  readonly name: string;
  readonly warn: (message: string) => void;
}

function descriptorLimit(): number {
  try {
    if (process.platform === "linux")
      return Number(/^Max open files +(\d+)/m.exec(readFileSync("/proc/self/limits", "utf8"))?.[1]) || Infinity;
    const report = process.report.getReport() as { userLimits?: { open_files?: { soft?: unknown } } };
    return Number(report.userLimits?.open_files?.soft) || Infinity;
  } catch {
    return 1024;
  }
}

export class ConnectionLimit {
  /** Those that wait for a request, or for the rest of one. The oldest comes first, here and in `busy`. */
  private readonly idle = new Set<Socket>();
  private readonly busy = new Set<Socket>();
  private readonly kept = new Set<Socket>();
  private readonly unanswered = new WeakMap<Socket, number>();
  private readonly descriptors = descriptorLimit();
  private readonly servers: Set<Server>;
  private warnedAt = -Infinity;

  constructor(
    server: Server,
    private readonly policy: ConnectionPolicy,
  ) {
    shared[SERVERS] ??= new Set();
    this.servers = shared[SERVERS];
    server.once("listening", () => {
      this.servers.add(server);
      server.on("error", (error) => this.warn(`can't accept a connection (${error.message})`));
    });
    server.once("close", () => this.servers.delete(server));
    server.on("connection", (socket) => this.admit(socket));
    server.prependListener("request", (request, response) => this.follow(request, response));
  }

  /** Whether `keep` may be called for one more. */
  canKeep(): boolean {
    if (this.kept.size < this.max * BUSY_SHARE) return true;
    this.warnOfBound("refuses new ones");
    return false;
  }

  /** This connection never makes way. */
  keep(socket: Socket): void {
    if (this.forget(socket)) this.kept.add(socket);
  }

  private get max(): number {
    const share = this.descriptors / 2 / Math.max(this.servers.size, 1) / this.policy.descriptorsEach;
    return Math.max(4, Math.min(this.policy.max, Math.floor(share)));
  }

  private admit(socket: Socket): void {
    const { idle, busy, kept, max } = this;
    while (idle.size + busy.size + kept.size >= max && idle.size + busy.size > 0) {
      const [oldest] = busy.size > 0 && idle.size < max * (1 - BUSY_SHARE) ? busy : idle;
      this.forget(oldest);
      oldest.destroy();
      this.warnOfBound("closes the oldest");
    }
    idle.add(socket);
    socket.once("close", () => this.forget(socket));
  }

  private follow(request: IncomingMessage, response: ServerResponse): void {
    const { socket, headers } = request;
    const count = (change: number): number => {
      this.unanswered.set(socket, (this.unanswered.get(socket) ?? 0) + change);
      return this.unanswered.get(socket) as number;
    };
    if (count(1) > MAX_PIPELINED) socket.destroy();
    const begin = (): void => {
      if (!response.writableFinished && this.idle.delete(socket)) this.busy.add(socket);
    };
    if (Number(headers["content-length"]) > 0 || "transfer-encoding" in headers) request.once("end", begin);
    else begin();
    response.once("finish", () => {
      if (count(-1) === 0 && this.forget(socket)) this.idle.add(socket);
    });
  }

  private forget(socket: Socket): boolean {
    return this.idle.delete(socket) || this.busy.delete(socket) || this.kept.delete(socket);
  }

  private warnOfBound(reaction: string): void {
    const { max, descriptors } = this;
    const advice = max < this.policy.max ? `. For more, raise the limit of ${descriptors} open files (ulimit -n)` : "";
    this.warn(`has room for ${max} connections, and ${reaction}${advice}`);
  }

  private warn(what: string): void {
    if (performance.now() - this.warnedAt < WARN_EVERY_MS) return;
    this.warnedAt = performance.now();
    this.policy.warn(`${this.policy.name} ${what}.`);
  }
}
