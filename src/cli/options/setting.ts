/** A value as the user wrote it. What it means is decided later, by what the schema accepts. */
export class Setting {
  readonly text: string;
  /** Where it was written, such as "--set" or "app.yaml, line 3". */
  readonly origin: string;
  /** YAML tells a bare `5` from a quoted one; flags and the environment don't. */
  readonly style: "bare" | "quoted" | "unknown";

  constructor(text: string, origin: string, style: Setting["style"] = "unknown") {
    this.text = text;
    this.origin = origin;
    this.style = style;
  }
}

/** Names are in a Map, so that any text is a safe one. */
export type Section = Map<string, Settings>;
export type Settings = Setting | Settings[] | Section;
