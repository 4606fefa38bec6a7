import { randomInt } from "node:crypto";
import { createServer } from "node:net";

/** @type {Set<number>} */
const given = new Set();

/** @param {number} port */
export function canListen(port) {
  return new Promise((resolve) => {
    const server = createServer().once("error", () => resolve(false));
    server.listen(port, "127.0.0.1", () => server.close(() => resolve(true)));
  });
}

/**
 * A loopback port that nothing listens on. It lies below the range that systems use for outgoing connections, one of
 * which could otherwise take it while its server is starting or restarting.
 * @returns {Promise<number>}
 */
export async function freePort() {
  for (let attempt = 0; attempt < 200; attempt++) {
    const port = randomInt(10_240, 32_768);
    if (given.has(port)) continue;
    given.add(port);
    if (await canListen(port)) return port;
  }
  throw new Error("Found no free port on 127.0.0.1.");
}
