import { show } from "../../base/errors.js";
import { type Answer, RegistryConnection, type RegistryOptions } from "./connection.js";

export type SchemaType = "AVRO" | "PROTOBUF";

/** A schema of the registry, with all that it refers to. */
export interface StoredSchema {
  readonly id: number;
  readonly type: string;
  readonly text: string;
  /** By the name under which it is imported. Each comes after those that it needs. */
  readonly references: ReadonlyMap<string, string>;
}

/** A schema of the program. Each import has a subject of its own name, as with Confluent's serializers. */
export interface LocalSchema {
  readonly text: string;
  readonly imports: ReadonlyMap<string, LocalSchema>;
}

interface Reference {
  readonly name: string;
  readonly subject: string;
  readonly version: number;
}

const SCHEMA_NOT_FOUND = 40403;
const MAX_REFERENCES = 1000;

/** The calls of the REST API that the codecs need. */
export class RegistryClient {
  readonly connection: RegistryConnection;
  /** A Protobuf schema is asked for as a descriptor, so that no `.proto` text needs parsing. */
  private readonly format: string;
  private readonly importVersions = new Map<string, number>();

  constructor(
    registry: string | RegistryOptions,
    private readonly type: SchemaType,
  ) {
    this.connection = new RegistryConnection(registry);
    this.format = type === "PROTOBUF" ? "format=serialized" : "";
  }

  /** Undefined if the registry has no such id. */
  async byId(id: number, signal?: AbortSignal): Promise<StoredSchema | undefined> {
    const answer = await this.connection.request(`/schemas/ids/${id}${query(this.format)}`, signal);
    if (answer.body.error_code === SCHEMA_NOT_FOUND) return undefined;
    return this.withReferences(id, answer, `give the schema ${id}`, signal);
  }

  async latest(subject: string, signal?: AbortSignal): Promise<StoredSchema> {
    const purpose = `give the latest schema of ${show(subject)}`;
    const path = `${subjectPath(subject)}/versions/latest${query(this.format)}`;
    const answer = await this.connection.request(path, signal);
    return this.withReferences(this.field(answer, "id", "number", purpose), answer, purpose, signal);
  }

  /** The id of the schema under the subject, registering it first if allowed. */
  idOf(subject: string, schema: LocalSchema, register: boolean, signal?: AbortSignal): Promise<number> {
    return this.submit(subject, schema, register, "id", signal);
  }

  private async submit(
    subject: string,
    schema: LocalSchema,
    register: boolean,
    wanted: "id" | "version",
    signal?: AbortSignal,
  ): Promise<number> {
    const references: Reference[] = [];
    for (const [name, imported] of schema.imports) {
      const version = this.importVersions.get(name) ?? (await this.submit(name, imported, register, "version", signal));
      this.importVersions.set(name, version);
      references.push({ name, subject: name, version });
    }
    const body = { schemaType: this.type, schema: schema.text, references };
    if (register) {
      const answer = await this.connection.request(`${subjectPath(subject)}/versions`, signal, body);
      const id = this.field(answer, "id", "number", `register the schema under ${show(subject)}`);
      if (wanted === "id") return id;
    }
    const answer = await this.connection.request(subjectPath(subject), signal, body);
    return this.field(answer, wanted, "number", `find the schema under ${show(subject)}`);
  }

  private async withReferences(
    id: number,
    answer: Answer,
    purpose: string,
    signal?: AbortSignal,
  ): Promise<StoredSchema> {
    const text = this.field(answer, "schema", "string", purpose);
    const references = new Map<string, string>();
    const seen = new Set<string>();
    const follow = async ({ body }: Answer) => {
      for (const { name, subject, version } of (body.references ?? []) as Reference[]) {
        if (seen.has(name)) continue;
        if (seen.add(name).size > MAX_REFERENCES) {
          throw this.connection.failure(
            "REGISTRY_BAD_ANSWER",
            `has over ${MAX_REFERENCES} references in the schema ${id}`,
          );
        }
        // Old records still need a version that has since been soft-deleted.
        const path = `${subjectPath(subject)}/versions/${Number(version)}${query("deleted=true", this.format)}`;
        const referred = await this.connection.request(path, signal);
        const referredText = this.field(referred, "schema", "string", `give version ${version} of ${show(subject)}`);
        await follow(referred);
        references.set(name, referredText);
      }
    };
    await follow(answer);
    return { id, type: String(answer.body.schemaType ?? "AVRO"), text, references };
  }

  private field(answer: Answer, name: string, type: "number", purpose: string): number;
  private field(answer: Answer, name: string, type: "string", purpose: string): string;
  private field({ status, body }: Answer, name: string, type: string, purpose: string): unknown {
    if (status === 200 && typeof body[name] === type) return body[name];
    const reason =
      status === 200 ? `its answer has no ${name}` : `${String(body.message).slice(0, 500)} (${body.error_code})`;
    throw this.connection.failure("REGISTRY_REFUSED", `did not ${purpose}: ${reason}`);
  }
}

function subjectPath(subject: string): string {
  return `/subjects/${encodeURIComponent(subject)}`;
}

function query(...parameters: string[]): string {
  const joined = parameters.filter(Boolean).join("&");
  return joined && `?${joined}`;
}
