export type { MongoChange } from "./change.js";
export { type FromMongoOptions, fromMongo } from "./from-mongo.js";
export { type FromMongoChangesOptions, fromMongoChanges } from "./from-mongo-changes.js";
export { type ToMongoOptions, toMongo } from "./to-mongo.js";
