const { types } = process.getBuiltinModule("node:util");

/** Marks what acts as a `Map` without being a native one. */
const STORED_AS_MAP = Symbol.for("millrace.storedAsMap");

export type ObjectKind =
  "object" | "bare" | "array" | "date" | "map" | "set" | "buffer" | "typed" | "error" | "message" | "bson" | "other";

/** What a value is to the stored formats. A subclass is "other", because its behaviour could not be brought back. */
export function kindOf(value: object): ObjectKind {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return "object";
  if (prototype === Array.prototype && Array.isArray(value)) return "array";
  return prototype === null ? "bare" : rareKindOf(value, prototype);
}

export function classNameOf(value: object): string {
  const name: unknown = Object.getPrototypeOf(value)?.constructor?.name;
  return typeof name === "string" && name !== "" ? name : "a class with no name";
}

/** Goes by names, not `instanceof`: a test runner such as Jest gives user code its own copies of the built-ins. */
function rareKindOf(value: object, prototype: object): ObjectKind {
  const name = classNameOf(value);
  if (ArrayBuffer.isView(value)) {
    if (name === "Buffer" && Buffer.isBuffer(value)) return "buffer";
    return name !== "DataView" && name === (value as Uint8Array)[Symbol.toStringTag] ? "typed" : "other";
  }
  if (name === "Date" && types.isDate(value)) return "date";
  if ((name === "Map" && types.isMap(value)) || STORED_AS_MAP in value) return "map";
  if (name === "Set" && types.isSet(value)) return "set";
  if (name === "Array" && Array.isArray(value)) return "array";
  if (name === "Object" && Object.getPrototypeOf(prototype) === null) return "object";
  if (name === "Object" && isMessage(value, prototype)) return "message";
  // JSON can imitate the field, but not a class.
  if (typeof (prototype as { _bsontype?: unknown })._bsontype === "string") return "bson";
  return value instanceof Error || types.isNativeError(value) ? "error" : "other";
}

function isMessage(value: object, prototype: object): boolean {
  return Object.hasOwn(value, "$typeName") && kindOf(prototype) === "object";
}

/** The named fields of a regular expression's match, or of its `indices`. Looking for any other array's would be slow. */
export function matchFieldsOf(items: unknown[]): Record<string, unknown> | undefined {
  if (!("groups" in items)) return undefined;
  return Object.fromEntries(Object.entries(items).filter(([name]) => !/^\d+$/.test(name)));
}

/** Assigning to `__proto__` would change the prototype instead. */
export function setField(target: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== "__proto__") target[name] = value;
  else Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true });
}

/** In memory of its own: a slice of Node's buffer pool would keep the whole pool alive. */
export function ownBuffer(bytes: Uint8Array): Buffer {
  const copy = bytes.length > 4096 ? Buffer.allocUnsafeSlow(bytes.length) : Buffer.alloc(bytes.length);
  copy.set(bytes);
  return copy;
}
