const TOKEN = "millrace-token";
const ANSWER_MILLIS = 30_000;

/** The job answered, and said no. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const hasToken = (): boolean => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token: string): void => sessionStorage.setItem(TOKEN, token);

/** No data can hold this name, since it is made anew with each page. */
const BIGINT = `bigint-${Math.random()}`;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g;

/** `JSON.parse` alone would round a 64-bit integer. */
function parseExactly(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `{"${BIGINT}":"${token}"}` : token,
  );
  return JSON.parse(marked, (_name, value) => (value?.[BIGINT] === undefined ? value : BigInt(value[BIGINT])));
}

export type Query = Readonly<Record<string, string | number | undefined>>;

export function toSearch(query: Query): URLSearchParams {
  return new URLSearchParams(
    Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
  );
}

export async function ask<T>(name: string, query: Query = {}, method: "GET" | "POST" = "GET"): Promise<T> {
  const response = await fetch(`api/${name}?${toSearch(query)}`, {
    method,
    headers: hasToken() ? { authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {},
    signal: method === "GET" ? AbortSignal.timeout(ANSWER_MILLIS) : undefined,
  });
  const answer = parseExactly(await response.text());
  if (response.ok) return answer as T;
  throw new Refusal(
    response.status,
    (answer as { error?: { message?: string } }).error?.message ?? response.statusText,
  );
}

/** For a part of a view: a refusal is shown in its place, and doesn't take the rest with it. */
export function orRefusal<T>(answer: Promise<T>): Promise<T | Refusal> {
  return answer.catch((error: unknown) =>
    error instanceof Refusal && error.status !== 401 ? error : Promise.reject(error),
  );
}
