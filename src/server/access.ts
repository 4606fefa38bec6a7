// Who may ask. A browser lets any page send requests to any address, loopback included, so being local is not enough.
import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { HttpError } from "./http-error.js";

/** `name` is a host name or an address, with or without the brackets of IPv6. */
export function isLoopback(name: string): boolean {
  return /^(?:localhost|127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(name);
}

/** A page whose own name has been pointed at this machine counts as same-origin, but still sends that name. */
export function checkHost({ host = "" }: IncomingHttpHeaders): void {
  if (isLoopback(host.replace(/:\d+$/, ""))) return;
  const message = "Without a token, the job answers only as localhost or 127.0.0.1. Set a token to use another name.";
  throw new HttpError(403, "FOREIGN_HOST", message);
}

/** Programs other than browsers send neither header. */
export function checkOrigin({ host, origin, "sec-fetch-site": site }: IncomingHttpHeaders): void {
  const isOwnOrigin = origin === undefined || (URL.canParse(origin) && new URL(origin).host === host);
  if (site === undefined ? isOwnOrigin : site === "same-origin" || site === "none") return;
  throw new HttpError(403, "FOREIGN_ORIGIN", "A page from another origin may not make this request.");
}

const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

export function checkToken({ authorization = "" }: IncomingHttpHeaders, token: string): void {
  const given = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
  if (given !== undefined && timingSafeEqual(digest(given), digest(token))) return;
  const problem = given === undefined ? "This needs the job's token" : "The token is wrong";
  throw new HttpError(401, "NEEDS_TOKEN", `${problem}; send it as the header "Authorization: Bearer TOKEN".`);
}
