export { type FromWebSocketOptions, fromWebSocket } from "./from-websocket.js";
export { type ServeWebSocketOptions, serveWebSocket } from "./serve-websocket.js";
export { type ToWebSocketOptions, toWebSocket } from "./to-websocket.js";
