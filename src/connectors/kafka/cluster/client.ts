// The only module that knows @kafkats/client, which supplies the wire protocol, TLS and SASL.
import { isIP } from "node:net";
import { ApiKey, Broker, getErrorName, isRetriableError, KafkaError, type Logger } from "@kafkats/client";
import { MillraceError, toError } from "../../../base/errors.js";
import { type Address, type ConnectionSettings, type KafkaSasl, showAddress } from "../connection-options.js";
import { Code, PassingFault } from "./faults.js";

/** It is native where @node-rs/crc32 loads, and table-driven JavaScript elsewhere. */
export { crc32c } from "@kafkats/client";

type Api =
  | "metadata"
  | "fetch"
  | "produce"
  | "listOffsets"
  | "findCoordinator"
  | "offsetFetch"
  | "offsetCommit"
  | "createTopics"
  | "initProducerId"
  | "addPartitionsToTxn"
  | "endTxn";
export type Request<A extends Api> = Parameters<Broker[A]>[0];
export type Response<A extends Api> = Awaited<ReturnType<Broker[A]>>;

const CONNECT_TIMEOUT = 5000;
/** How long a broker may take over a request, and how much longer its answer is waited for. */
export const REQUEST_TIMEOUT = 15_000;
const MAX_RESPONSE = 256 * 1024 * 1024;
const UNKNOWN_SERVER_ERROR = -1;

/** Kafka's name for an error code, such as NOT_LEADER_OR_FOLLOWER. */
export function codeName(code: number): string {
  return getErrorName(code)
    .replace(/(?<=[a-z])(?=[A-Z])/g, "_")
    .toUpperCase();
}

/** The error for a broker's error code. `doing` completes "Kafka refused to". */
export function refusal(code: number, doing: string, detail?: string | null): Error {
  const name = codeName(code);
  if (isRetriableError(code) || code === UNKNOWN_SERVER_ERROR || name === "BROKER_NOT_AVAILABLE") {
    return new PassingFault(`the request to ${doing} got ${name}`, code);
  }
  const reason = detail ? `${name}, ${detail.replace(/\.$/, "")}` : name;
  return name.endsWith("AUTHORIZATION_FAILED")
    ? new MillraceError("KAFKA_NOT_AUTHORIZED", `Kafka refused to ${doing} (${reason}); grant this user the ACL.`)
    : new MillraceError(
        code === Code.invalidTopic ? "KAFKA_BAD_TOPIC" : "KAFKA_REFUSED",
        `Kafka refused to ${doing} (${reason}).`,
      );
}

function saslConfig(sasl: KafkaSasl | undefined): ConstructorParameters<typeof Broker>[0]["sasl"] {
  if (sasl?.mechanism !== "OAUTHBEARER") return sasl;
  const oauthBearerProvider = async () => {
    const token = await sasl.token();
    return typeof token === "string" ? { value: token } : token;
  };
  return { mechanism: sasl.mechanism, oauthBearerProvider };
}

class ClientBroker extends Broker {
  /** From version 4, AddPartitionsToTxn is for brokers: under ACLs it needs a right that no client has. */
  override getApiVersion(api: ApiKey, min?: number, max?: number): number {
    return super.getApiVersion(api, min, api === ApiKey.AddPartitionsToTxn ? 3 : max);
  }

  /** `disconnect` alone would wait for a long poll to end. */
  hangUp(): void {
    type Sockets = Record<"connection" | "fetchConnection", { close(wait: boolean): Promise<void> }>;
    const { connection, fetchConnection } = this as unknown as Sockets;
    void connection.close(false);
    void fetchConnection.close(false);
  }
}

/** A connection to one broker. It is spent after its first failure. Fetches don't hold up its other requests. */
export class Link {
  private readonly name: string;
  private readonly broker: ClientBroker;
  private readonly connected: Promise<void>;
  private stopConnecting: (reason: Error) => void = () => {};
  private socketError = "";
  private ready = false;
  private answered = false;
  private closed = false;

  constructor(address: Address, { tls, sasl, clientId }: ConnectionSettings) {
    // The library tells only its logger why a socket closed, and a TLS alert arrives that way.
    const logger: Logger = {
      debug() {},
      info() {},
      warn() {},
      error: (message, context) => {
        if (message === "socket error") this.socketError ||= String(context?.error);
      },
      child: () => logger,
    };
    this.name = showAddress(address);
    this.broker = new ClientBroker({
      host: address.host,
      port: address.port,
      nodeId: -1,
      clientId,
      logger,
      connectionTimeoutMs: CONNECT_TIMEOUT,
      requestTimeoutMs: REQUEST_TIMEOUT,
      maxFrameSize: MAX_RESPONSE,
      // TLS forbids an IP address as the server name.
      tls: tls && { ...tls, enabled: true, servername: tls.servername ?? (isIP(address.host) ? "" : address.host) },
      sasl: saslConfig(sasl),
    });
    // Closing must not have to wait for a host that is silent, or for the user's token function.
    this.connected = new Promise((resolve, reject) => {
      this.stopConnecting = reject;
      this.broker.connect().then(resolve, reject);
    });
  }

  get spent(): boolean {
    return this.closed || (this.ready && !this.broker.isConnected);
  }

  /** Throws a `PassingFault`, or a `MillraceError` if trying again can't help. */
  async send<A extends Api>(api: A, request: Request<A>): Promise<Response<A>> {
    try {
      await this.connected;
      this.ready = true;
      const response = await (this.broker[api] as (request: Request<A>) => Promise<unknown>)(request);
      this.answered = true;
      return response as Response<A>;
    } catch (error) {
      this.close();
      throw this.explain(toError(error));
    }
  }

  close(): void {
    this.closed = true;
    this.stopConnecting(new Error("it was given up"));
    this.broker.hangUp();
  }

  private explain(error: Error): Error {
    const reason = (this.socketError || (error.cause instanceof Error && error.cause.message) || error.message)
      .trim()
      .replace(/\.$/, "");
    const fatal = (code: string, message: string) => new MillraceError(code, `Kafka at ${this.name} ${message}.`);
    if (error instanceof KafkaError && /SASL/i.test(error.name + reason)) {
      return fatal("KAFKA_LOGIN_FAILED", `refused the login (${reason}); check the sasl option`);
    }
    if (error.name === "UnsupportedVersionError") {
      return fatal("KAFKA_TOO_OLD", `lacks a request that is needed (${reason}); use Kafka 2.8 or later`);
    }
    const alert = /alert ((?:bad |unknown )?(?:certificate|ca)[a-z ]*|handshake failure)/.exec(reason);
    if (alert) return fatal("KAFKA_TLS_FAILED", `refused the TLS handshake (${alert[1]}); check tls.cert and tls.key`);
    const code = String((error.cause as NodeJS.ErrnoException | undefined)?.code);
    if (/CERT|SELF_SIGNED|^UNABLE_TO_|^INVALID_(CA|PURPOSE)/.test(code)) {
      return fatal("KAFKA_TLS_FAILED", `has a certificate that is not trusted (${reason}); check tls.ca`);
    }
    if (code === "ECONNREFUSED") return new PassingFault(`nothing listens at ${this.name} (ECONNREFUSED)`);
    if (code === "ENOTFOUND") return new PassingFault(`the host name of ${this.name} is unknown (ENOTFOUND)`);
    if (!this.answered && /closed|disconnected|ECONNRESET|EPIPE|SSL routines/i.test(reason)) {
      return new PassingFault(
        `${this.name} closed a new connection, as a broker does when the tls and sasl options don't match its listener`,
      );
    }
    return new PassingFault(`the connection to ${this.name} failed (${reason})`);
  }
}
