/** The frozen description of a pipeline. */
export interface Graph {
  readonly name: string;
}
