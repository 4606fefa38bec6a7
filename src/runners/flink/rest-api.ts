import { unescape as unescapeUrl } from "node:querystring";
import { MillraceError, show, toError, usageError } from "../../base/errors.js";
import { deepestCause } from "../../bridge/remote-error.js";

const TIMEOUT_MILLIS = 60_000;
const UPLOAD_MILLIS = 600_000;

/** Flink answered, with an error. `trace` is all that it said. */
export class FlinkRefusal extends MillraceError {
  constructor(
    readonly trace: string,
    what: string,
  ) {
    super("FLINK_REFUSED", `Flink refused to ${what}: ${deepestCause(trace)}`);
  }

  /** The brand of MillraceError would match any of them. */
  static is(error: unknown): error is FlinkRefusal {
    return error instanceof MillraceError && error.code === "FLINK_REFUSED";
  }
}

/** Flink's REST API. A user and password in the URL are sent as basic authentication, for a proxy in front of it. */
export class RestApi {
  /** Without credentials, so it can be shown. */
  readonly address: string;
  private readonly headers: Record<string, string> = {};

  constructor(address: string) {
    const text = String(address).includes("://") ? address : `http://${address}`;
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (url?.protocol !== "http:" && url?.protocol !== "https:") {
      const shown = show(String(address).replace(/[^/]*@/, ""));
      throw usageError("BAD_OPTION", `The URL of Flink must look like http://localhost:8081, but is ${shown}.`);
    }
    const credentials = `${unescapeUrl(url.username)}:${unescapeUrl(url.password)}`;
    if (url.username) this.headers.authorization = `Basic ${Buffer.from(credentials).toString("base64")}`;
    this.address = url.origin + url.pathname.replace(/\/+$/, "");
  }

  /** `what` completes "Flink refused to". */
  async request<Answer>(what: string, path: string, method = "GET", body?: object): Promise<Answer> {
    const isJson = body !== undefined && !(body instanceof FormData);
    let response: Response;
    let text: string;
    try {
      response = await fetch(this.address + path, {
        method,
        headers: isJson ? { ...this.headers, "content-type": "application/json" } : this.headers,
        body: isJson ? JSON.stringify(body) : body,
        signal: AbortSignal.timeout(method === "GET" ? TIMEOUT_MILLIS : UPLOAD_MILLIS),
      });
      text = await response.text();
    } catch (error) {
      const { cause, message } = toError(error);
      const reason = (cause as NodeJS.ErrnoException | undefined)?.code ?? (cause ? toError(cause).message : message);
      throw this.unreachable(`can't be reached (${reason})`);
    }
    let answer: { errors?: string[] } | null;
    try {
      answer = JSON.parse(text);
    } catch {
      throw this.unreachable(`gave an answer that is not Flink's (status ${response.status})`);
    }
    if (response.ok) return answer as Answer;
    throw new FlinkRefusal(answer?.errors?.join("\n") ?? `status ${response.status}`, what);
  }

  unreachable(problem: string): MillraceError {
    const message = `The Flink cluster at ${this.address} ${problem}; check that it runs, and that this is the address of its web UI.`;
    return new MillraceError("FLINK_UNREACHABLE", message, { kind: "transient" });
  }
}
