// The types of the frames that every JVM host knows. docs/bridge.md has the bytes; Frame.java is the twin.
export const DONE = 1;
export const FAILED = 2;
export const LOG = 3;
export const OUTPUT = 4;
export const HEARTBEAT = 5;
export const WAKE = 6;
export const GET = 7;
export const PUT = 8;
export const SEND = 9;
export const ASK = 10;
export const VALUE = 16;
/** A host numbers its own frames from here. */
export const FIRST_OF_HOST = 32;

export interface Frame {
  readonly type: number;
  readonly payload: Buffer;
}

/** The worker's end of the bridge, as the code that answers requests sees it. */
export interface Link {
  send(type: number, ...parts: Uint8Array[]): void;
  /** Sends a frame and blocks until the host has answered. Only during a request. */
  ask(type: number, ...parts: Uint8Array[]): Buffer;
}
