import { fromValues, pipeline } from "millrace";
import { toWebSocket } from "millrace/websocket";
import { startPrinter } from "./printer.js";

const printer = await startPrinter();

export default pipeline<{ url?: string }>("websocket-output", (p, { url = printer }) => {
  p.read(fromValues(["water", "turns", "the", "mill", "wheel"])).write(toWebSocket(url));
});
