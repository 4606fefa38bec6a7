import { fromKafka, toKafka } from "millrace/kafka";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { freePort } from "../../../scripts/services/free-port.mjs";
import { type Kafka, type KafkaSecurity, startKafka } from "../../../scripts/services/kafka.mjs";
import { text } from "../../../src/codecs/text.js";
import { eventually } from "../../support/connector.js";
import { describeKafka, uniqueName } from "../../support/kafka.js";
import { useJavaPeer } from "../../support/kafka-peer.js";
import { copying } from "./copying.js";
import { openSink, openSource, readAll, startSink } from "./drive.js";

vi.setConfig({ testTimeout: 180_000 });

function unsignedToken(sub: string) {
  const now = Math.floor(Date.now() / 1000);
  const parts = [{ alg: "none" }, { sub, iat: now - 60, exp: now + 3600 }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".")}.`;
}

describeKafka("Kafka with TLS, SASL and ACLs, on a broker that may restart", () => {
  const plain = { brokers: "" };
  let kafka: Kafka;
  let secure: KafkaSecurity;
  beforeAll(async () => {
    const config = {
      "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
      "super.users": "User:ANONYMOUS;User:millrace;User:CN=localhost",
      "connections.max.reauth.ms": 3_600_000,
      // A broker that was killed can't register again until its old session has run out.
      "broker.heartbeat.interval.ms": 500,
      "broker.session.timeout.ms": 5000,
    };
    kafka = await startKafka({ secure: true, config });
    secure = kafka.security!;
    plain.brokers = kafka.brokers;
  });
  afterAll(() => kafka?.stop());
  const java = useJavaPeer(plain);

  const login = (sasl) => ({ brokers: secure.sasl, tls: { ca: secure.ca }, sasl });
  const withPassword = (mechanism, password = secure.password) =>
    login({ mechanism, username: secure.username, password });
  const withToken = (user) => login({ mechanism: "OAUTHBEARER", token: async () => unsignedToken(user) });
  const read = (connection, topic = "any") =>
    readAll(fromKafka({ ...connection, topic, value: text(), end: "latest" }));
  async function roundTrip(connection) {
    const topic = await java.topic();
    const { entry, publish } = await startSink(toKafka({ ...connection, topic, value: text() }));
    await publish(entry(1, ["a"]));
    return read(connection, topic);
  }

  test("TLS works, with a client certificate too", async () => {
    const { ca } = secure;
    expect(await roundTrip({ brokers: secure.tls, tls: { ca } })).toEqual(["a"]);
    const key = await java.privateKey(secure.pfx, secure.password);
    expect(await roundTrip({ brokers: secure.mutualTls, tls: { ca, cert: ca, key } })).toEqual(["a"]);
  });

  test.each(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"])("%s logs in, or says why not", async (mechanism) => {
    expect(await roundTrip(withPassword(mechanism))).toEqual(["a"]);
    const wrong = withPassword(mechanism, "not-the-password");
    for (const attempt of [
      () => read(wrong),
      () => startSink(toKafka({ ...wrong, topic: () => "a", value: text() })),
    ]) {
      const error = await attempt().catch((thrown) => thrown);
      expect(error).toMatchObject({ code: "KAFKA_LOGIN_FAILED", message: expect.stringContaining(secure.sasl) });
      expect(`${error.stack} ${error.cause}`).not.toContain("not-the-password");
    }
  });

  test("OAUTHBEARER logs in, or says why not", async () => {
    expect(await roundTrip(withToken("millrace"))).toEqual(["a"]);
    const error = await read(login({ mechanism: "OAUTHBEARER", token: () => "not-a-token" })).catch((thrown) => thrown);
    expect(error.code).toBe("KAFKA_LOGIN_FAILED");
    expect(error.message).not.toContain("not-a-token");
  });

  test("a job can leave while its token function hangs", async () => {
    const token = vi.fn(() => new Promise(() => {}));
    const source = fromKafka({ ...login({ mechanism: "OAUTHBEARER", token }), topic: "any", value: text() });
    const { discover, abort } = await openSource(source);
    const waiting = discover();
    await eventually(() => expect(token).toHaveBeenCalledTimes(2));
    abort();
    await expect(waiting).rejects.toThrow(/aborted/);
  });

  test("a certificate that is untrusted, for another name or missing fails with its cause", async () => {
    const failure = (text: string) => ({ code: "KAFKA_TLS_FAILED", message: expect.stringContaining(text) });
    const { ca, tls: brokers } = secure;
    await expect(read({ brokers, tls: true })).rejects.toMatchObject(failure("self-signed certificate"));
    await expect(read({ brokers, tls: { ca, servername: "other.test" } })).rejects.toMatchObject(failure("other.test"));
    await expect(read({ brokers: secure.mutualTls, tls: { ca } })).rejects.toMatchObject(failure("check tls.cert"));
  });

  test("options that don't match the listener are named as the likely cause", async () => {
    const tls = { ca: secure.ca };
    for (const connection of [{ brokers: secure.tls }, { brokers: secure.sasl, tls }, { ...plain, tls }]) {
      await expect(read({ ...connection, giveUpAfter: 0 })).rejects.toThrow(
        "tls and sasl options don't match its listener",
      );
    }
  });

  test("the ACLs that the docs list are enough, and a missing one is named", async () => {
    const [topic, markerTopic, group] = [
      await java.topic(),
      await java.topic(1, { "cleanup.policy": "compact" }),
      uniqueName("group"),
    ];
    const user = withToken("limited");
    const sink = toKafka({ ...user, topic, markerTopic, value: text() });
    await expect(openSink(sink)).rejects.toMatchObject({
      code: "KAFKA_NOT_AUTHORIZED",
      message: expect.stringContaining(topic),
    });

    for (const name of [topic, markerTopic]) await java.allow("limited", "TOPIC", name, ["READ", "WRITE"]);
    await eventually(() => expect(startSink(sink)).rejects.toThrow("TRANSACTIONAL_ID_AUTHORIZATION_FAILED"));
    await java.allow("limited", "GROUP", group, ["READ"]);
    await java.allow("limited", "TRANSACTIONAL_ID", "millrace-", ["WRITE"]);
    const { entry, publish } = await eventually(() => startSink(sink));
    await publish(entry(1, ["a"]));
    expect(await read({ ...user, group }, topic)).toEqual(["a"]);
  });

  test("a running job outlasts a broker restart, and a new one waits for it with a warning", async () => {
    const topic = await java.topic();
    await java.produce(topic, ["a"]);
    const copy = await copying(java, plain.brokers);
    copy.start();
    await copy.send();
    await copy.expectExactCopy();
    await copy.send(5000);
    await kafka.nodes[0].stop("SIGKILL");

    const { discover, drain, warnings } = await openSource(
      fromKafka({ ...plain, topic, value: text(), end: "latest" }),
    );
    const splits = discover();
    const warning = `Waiting for Kafka at ${plain.brokers}: nothing listens at ${plain.brokers} (ECONNREFUSED).`;
    await eventually(() => expect(warnings[0]).toBe(warning));
    await kafka.nodes[0].start();
    expect((await drain((await splits)[0])).values).toEqual(["a"]);
    await copy.send();
    await copy.expectExactCopy();
  }, 600_000);
});

test("giveUpAfter ends the wait for a broker with its cause", async () => {
  const brokers = `127.0.0.1:${await freePort()}`;
  await expect(readAll(fromKafka({ brokers, topic: "a", value: text(), giveUpAfter: 50 }))).rejects.toMatchObject({
    code: "KAFKA_UNREACHABLE",
    kind: "transient",
    message: expect.stringContaining(`nothing listens at ${brokers}`),
  });
});
