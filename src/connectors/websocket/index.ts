// WebSocket feeds and subscribers.
//
// A socket can't be read again or take anything back, so what came since the last checkpoint is lost in a crash, and
// what was sent is sent again.

export { type FromWebSocketOptions, fromWebSocket } from "./from-websocket.js";
export { type ServeWebSocketOptions, serveWebSocket } from "./serve-websocket.js";
export { type ToWebSocketOptions, toWebSocket } from "./to-websocket.js";
