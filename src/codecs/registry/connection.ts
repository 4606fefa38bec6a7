import { unescape as decode } from "node:querystring";
import { setTimeout as sleep } from "node:timers/promises";
import { MillraceError, toError, usageError } from "../../base/errors.js";
import { checkInteger, checkOptionNames } from "../../base/options.js";
import { type Duration, toMillis } from "../../time/duration.js";

/** How to reach a schema registry that speaks Confluent's REST API. */
export interface RegistryOptions {
  readonly url: string;
  /** With `password`, for basic authentication. On Confluent Cloud, the API key. */
  readonly username?: string;
  readonly password?: string;
  /** A bearer token, or a function that is asked for one before each request. */
  readonly token?: string | (() => string | Promise<string>);
  /** More headers for each request. */
  readonly headers?: Readonly<Record<string, string>>;
  /** For one request; 10 s by default. */
  readonly timeout?: Duration;
  /** How often a request is repeated while the registry is away or busy; 4 by default. */
  readonly retries?: number;
}

/** The registry's own answer: a result, or an error with one of its codes. */
export interface Answer {
  readonly status: number;
  readonly body: Record<string, unknown>;
}

/** Why an attempt got no answer, and how long the registry asks to be left alone. */
interface Setback {
  readonly fault: string;
  readonly pause?: number;
}

const OPTIONS = ["url", "username", "password", "token", "headers", "timeout", "retries"];
const MEDIA_TYPE = "application/vnd.schemaregistry.v1+json";
const MAX_ANSWER_BYTES = 16 << 20;
const FIRST_PAUSE = 200;
const MAX_PAUSE = 10_000;

/** HTTP with authentication, timeouts and retries. Secrets are in private fields, which `inspect` doesn't show. */
export class RegistryConnection {
  /** With no password in it. */
  readonly address: string;
  readonly #headers: Headers;
  readonly #token: RegistryOptions["token"];
  private readonly timeout: number;
  private readonly retries: number;

  constructor(registry: string | RegistryOptions) {
    // What is not an object of options is taken for the url, which no message quotes.
    const options = (registry?.constructor === Object ? registry : { url: registry }) as RegistryOptions;
    checkOptionNames("The registry", options, OPTIONS);
    const url = typeof options.url === "string" && URL.canParse(options.url) ? new URL(options.url) : undefined;
    if (url?.protocol !== "http:" && url?.protocol !== "https:") {
      throw usageError("BAD_OPTION", 'The url of the registry must be text such as "http://localhost:8081".');
    }
    this.address = url.origin + url.pathname.replace(/\/+$/, "");
    this.timeout = Math.min(toMillis(options.timeout ?? "10s", "The timeout of the registry", 1), 2 ** 31 - 1);
    this.retries = checkInteger("The retries of the registry", options.retries ?? 4, 0);
    this.#token = options.token;
    this.#headers = new Headers({ accept: `${MEDIA_TYPE}, application/json`, "content-type": MEDIA_TYPE });
    for (const [name, value] of Object.entries(options.headers ?? {})) setHeader(this.#headers, name, value);
    const basic = basicCredentials(options, url);
    if (basic && options.token) throw usageError("BAD_OPTION", "Give the registry a username or a token, not both.");
    if (basic) this.#headers.set("authorization", `Basic ${basic}`);
  }

  /** GET, or POST if there is a body. Every request of ours is safe to repeat. It rejects as soon as `signal` aborts. */
  async request(path: string, signal: AbortSignal | undefined, body?: object): Promise<Answer> {
    for (let attempt = 0; ; attempt++) {
      const outcome = await withTimeout(this.timeout, signal, (limited) => this.attempt(path, limited, body));
      if ("status" in outcome) return outcome;
      signal?.throwIfAborted();
      if (attempt === this.retries) {
        const message = `The schema registry at ${this.address} is not available: ${outcome.fault}.`;
        throw new MillraceError("REGISTRY_UNREACHABLE", message, { kind: "transient" });
      }
      const pause = outcome.pause || FIRST_PAUSE * 2 ** attempt * (0.5 + Math.random() / 2);
      await sleep(Math.min(MAX_PAUSE, pause), undefined, { signal });
    }
  }

  private async attempt(path: string, signal: AbortSignal, body?: object): Promise<Answer | Setback> {
    let response: Response;
    let text: string;
    try {
      const headers = await this.headers(signal);
      // A redirect is not followed, since it could take the credentials elsewhere.
      const request = { method: body ? "POST" : "GET", body: JSON.stringify(body), headers, signal };
      response = await fetch(this.address + path, { ...request, redirect: "manual" });
      text = await this.readBody(response);
    } catch (thrown) {
      if (thrown instanceof MillraceError) throw thrown;
      if (signal.aborted) return { fault: `no answer came within ${this.timeout} ms` };
      const error = toError(thrown);
      const { message, code = "" } = toError(error.cause ?? error) as NodeJS.ErrnoException;
      if (!/CERT|SSL|TLS|SIGNATURE/.test(code)) return { fault: message || code };
      throw this.failure(
        "REGISTRY_TLS_FAILED",
        `failed TLS (${code}). Check the url; NODE_EXTRA_CA_CERTS adds an authority`,
      );
    }
    const { status } = response;
    if (status === 408 || status === 429 || status >= 500) {
      return { fault: `it answered with HTTP ${status}`, pause: Number(response.headers.get("retry-after")) * 1000 };
    }
    if (status === 401 || status === 403) {
      throw this.failure(
        "REGISTRY_NOT_AUTHORIZED",
        `denied access (HTTP ${status}). Check the credentials and their rights`,
      );
    }
    const parsed = tryParse(text);
    // A plain 404 means a wrong path; for a missing schema or subject, the registry has codes such as 40403.
    if (parsed && (status === 200 || (parsed.error_code ?? 404) !== 404)) return { status, body: parsed };
    throw this.failure("REGISTRY_BAD_ANSWER", `did not answer as a registry does (HTTP ${status}). Check the url`);
  }

  failure(code: string, what: string): MillraceError {
    return new MillraceError(code, `The schema registry at ${this.address} ${what}.`);
  }

  private async headers(signal: AbortSignal): Promise<Headers> {
    if (!this.#token) return this.#headers;
    const timedOut = new Promise<never>((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    timedOut.catch(() => {});
    const token = typeof this.#token === "function" ? await Promise.race([this.#token(), timedOut]) : this.#token;
    return setHeader(new Headers(this.#headers), "authorization", `Bearer ${String(token).trim()}`);
  }

  private async readBody(response: Response): Promise<string> {
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of response.body ?? []) {
      size += chunk.length;
      if (size > MAX_ANSWER_BYTES) throw this.failure("REGISTRY_BAD_ANSWER", "sent an answer past the limit of 16 MB");
      chunks.push(chunk);
    }
    return Buffer.concat(chunks).toString();
  }
}

/** Unlike `AbortSignal.any`, it leaves nothing behind on `signal`, which lives as long as its job. */
async function withTimeout<T>(
  timeout: number,
  signal: AbortSignal | undefined,
  work: (limited: AbortSignal) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const limited = new AbortController();
  const abort = () => limited.abort();
  const timer = setTimeout(abort, timeout);
  signal?.addEventListener("abort", abort);
  try {
    return await work(limited.signal);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}

function basicCredentials(options: RegistryOptions, url: URL): string | undefined {
  const username = options.username ?? decode(url.username);
  const password = options.password ?? decode(url.password);
  return username || password ? Buffer.from(`${username}:${password}`).toString("base64") : undefined;
}

function setHeader(headers: Headers, name: string, value: string): Headers {
  try {
    headers.set(name, value);
    return headers;
  } catch {
    // The built-in message would quote the value, which may be a secret.
    throw usageError("BAD_OPTION", `The registry's header ${JSON.stringify(name)} has a character that HTTP forbids.`);
  }
}

function tryParse(text: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
