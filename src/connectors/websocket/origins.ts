import { show, usageError } from "../../base/errors.js";

const LOOPBACK_PAGE = /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/;

/**
 * Browsers let any page open a WebSocket to any server, loopback included, and leave it to the server to look at the
 * Origin header. Programs other than browsers send none.
 */
export function originCheck(origins: readonly string[] | "any" | undefined): (origin: string | undefined) => boolean {
  if (origins === "any") return () => true;
  if (origins === undefined) return (origin) => origin === undefined || LOOPBACK_PAGE.test(origin);
  const isOrigin = (origin: string): boolean => URL.canParse(origin) && /^https?:\/\/[^/*?#]+\/?$/i.test(origin);
  if (!Array.isArray(origins) || !origins.every(isOrigin)) {
    throw usageError(
      "BAD_OPTION",
      `The origins of serveWebSocket must be "any" or a list like ["https://example.com"], but are ${show(origins)}.`,
    );
  }
  const allowed = new Set(origins.map((origin) => new URL(origin).origin));
  return (origin) => origin === undefined || allowed.has(origin);
}
