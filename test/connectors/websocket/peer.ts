import { once } from "node:events";
import { onTestFinished } from "vitest";
import { WebSocketServer } from "ws";

/** A real server that records what it is sent: text as strings, binary as arrays. */
export async function peer(options = {}) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0, ...options });
  const seen = { messages: [], sockets: [], requests: [], closeCodes: [] };
  server.on("connection", (socket, request) => {
    seen.sockets.push(socket);
    seen.requests.push(request);
    socket.on("error", () => {});
    socket.on("message", (data, binary) => seen.messages.push(binary ? [...data] : String(data)));
    socket.on("close", (code) => seen.closeCodes.push(code));
  });
  await once(server, "listening");
  onTestFinished(() => {
    for (const socket of server.clients) socket.terminate();
    server.close();
  });
  const { port } = server.address();
  return { ...seen, server, port, url: `ws://127.0.0.1:${port}` };
}
