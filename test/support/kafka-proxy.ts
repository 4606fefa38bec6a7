import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

const APIS: Record<number, string> = {
  0: "produce",
  1: "fetch",
  3: "metadata",
  10: "findCoordinator",
  22: "initProducerId",
  24: "addPartitions",
  26: "endTxn",
};

/**
 * What to do with a request: cut the connection before the broker gets it, or after the broker has acted and before
 * the client hears of it; cut it but keep the request for `release`; or swallow it and stay silent.
 */
export type Fate = "pass" | "cut before" | "cut after" | "delay" | "swallow";

function onFrames(socket: Socket, handle: (frame: Buffer) => void): void {
  let size: number | undefined;
  socket.on("readable", () => {
    for (let bytes = socket.read(size ?? 4); bytes?.length === (size ?? 4); bytes = socket.read(size ?? 4)) {
      if (size !== undefined) {
        const frame = Buffer.concat([Buffer.alloc(4), bytes]);
        frame.writeInt32BE(size);
        handle(frame);
      }
      size = size === undefined ? bytes.readInt32BE(0) : undefined;
    }
  });
}

function advertised(host: string, port: number): Buffer {
  const bytes = Buffer.from(`${host}port`);
  bytes.writeInt32BE(port, host.length);
  return bytes;
}

/** Stands in front of brokers until the test ends, and puts its own ports in the addresses that they give out. */
export async function kafkaProxy(brokers: string) {
  const sockets = new Set<Socket>();
  const rewrites: [Buffer, Buffer][] = [];
  const delayed: (() => Promise<unknown>)[] = [];
  const proxy = {
    brokers: "",
    fate: (_api: string, _request: Buffer): Fate | Promise<Fate> => "pass",
    /** May change an answer in place. */
    alter: (_api: string, _answer: Buffer): void => {},
    /** The names of the requests so far. */
    seen: [] as string[],
    /** The names of those whose answers have been passed on. */
    answered: [] as string[],
    /** Lets the delayed requests reach their broker, and waits for the answers. */
    release: () => Promise.all(delayed.splice(0).map((send) => send())),
    cutAll() {
      for (const socket of sockets) socket.destroy();
    },
  };

  function relay(client: Socket, host: string, port: number) {
    const server = connect(port, host);
    const awaited = new Map<number, { api: string; fate: Fate }>();
    let keepServer = false;
    for (const socket of [client, server]) {
      sockets.add(socket.setNoDelay().on("error", () => {}));
      socket.on("close", () => {
        sockets.delete(socket);
        client.destroy();
        if (!keepServer) server.destroy();
      });
    }
    onFrames(client, async (frame) => {
      const api = APIS[frame.readInt16BE(4)] ?? "other";
      proxy.seen.push(api);
      const fate = await proxy.fate(api, frame);
      awaited.set(frame.readInt32BE(8), { api, fate });
      if (fate === "pass" || fate === "cut after") server.write(frame);
      keepServer ||= fate === "delay";
      if (fate === "delay") delayed.push(() => Promise.all([once(server, "data"), server.write(frame)]));
      if (fate === "cut before" || fate === "delay") client.destroy();
    });
    onFrames(server, (frame) => {
      const { api, fate } = awaited.get(frame.readInt32BE(4))!;
      if (fate === "cut after") return void client.destroy();
      for (const [from, to] of api === "metadata" || api === "findCoordinator" ? rewrites : []) {
        if (frame.includes(from)) to.copy(frame, frame.indexOf(from));
      }
      proxy.alter(api, frame);
      client.write(frame);
      proxy.answered.push(api);
    });
  }

  const fronts: string[] = [];
  for (const [host, port] of brokers.split(",").map((address) => address.split(":"))) {
    const front = createServer((client) => relay(client, host, Number(port))).listen(0, "127.0.0.1");
    await once(front, "listening");
    const own = (front.address() as AddressInfo).port;
    rewrites.push([advertised(host, Number(port)), advertised(host, own)]);
    fronts.push(`127.0.0.1:${own}`);
    onTestFinished(() => {
      front.close();
      proxy.cutAll();
    });
  }
  proxy.brokers = fronts.join();
  return proxy;
}
