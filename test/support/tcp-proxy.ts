import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";
import { freePort } from "../../scripts/services/free-port.mjs";

/** A loopback proxy to a loopback port, which can break its connections. It is closed when the test ends. */
export async function tcpProxy(target: number) {
  const sockets = new Set<Socket>();
  const silenced = new WeakSet<Socket>();
  const proxy = {
    port: await freePort(),
    /** How many connections a rule has cut. */
    cuts: 0,
    /** While true, each new connection is dropped at once. */
    refusing: false,
    /** Asked about each chunk from a client: "request" cuts it off halfway, "reply" loses the server's answer. */
    rule: undefined as ((chunk: Buffer) => "request" | "reply" | undefined) | undefined,
    /** Ends every open connection. */
    cut() {
      for (const socket of sockets) socket.destroy();
    },
    /** The open connections stay open, but lose all that is sent on them. */
    silence() {
      for (const socket of sockets) silenced.add(socket);
    },
  };
  const server = createServer({ noDelay: true }, (client) => {
    if (proxy.refusing) return client.destroy();
    const upstream = connect({ port: target, host: "127.0.0.1", noDelay: true });
    let loseReply = false;
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from.on("error", () => {});
      from.on("close", () => {
        sockets.delete(from);
        if (!silenced.has(to)) to.destroySoon();
      });
      from.on("data", (chunk) => {
        if (silenced.has(from)) return;
        const verdict = from === client ? proxy.rule?.(chunk) : undefined;
        loseReply ||= verdict === "reply";
        if (verdict === "request") to.write(chunk.subarray(0, chunk.length >> 1));
        else if (from === client || !loseReply) return void to.write(chunk);
        proxy.cuts++;
        from.destroy();
      });
    }
  });
  await once(server.listen(proxy.port, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    proxy.cut();
  });
  return proxy;
}
