import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { WebSocketServer } from "ws";

/** Stands in for your server: it prints what it is sent. It gives its URL, and doesn't keep the process alive. */
export async function startPrinter(): Promise<string> {
  const server = createServer().listen(0, "127.0.0.1").unref();
  new WebSocketServer({ server }).on("connection", (socket) => {
    socket.on("message", (message) => console.log(`received ${message}`)).on("error", console.error);
  });
  await once(server, "listening");
  return `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
