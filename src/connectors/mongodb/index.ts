// MongoDB as a source and a sink, through its own driver.
//
// The invariant: to publish an entry again leaves the collection as it was. docs/mongodb.md says what each mode needs
// of the server for that.

export type { MongoChange } from "./change.js";
export { type FromMongoOptions, fromMongo } from "./from-mongo.js";
export { type FromMongoChangesOptions, fromMongoChanges } from "./from-mongo-changes.js";
export { type ToMongoOptions, toMongo } from "./to-mongo.js";
