import type { MongoServerError } from "mongodb";

/** The server's codes for an election, a shutdown, a lost cursor, a timeout or load: another try can succeed. */
const PASSING = new Set([
  6, // HostUnreachable
  7, // HostNotFound
  24, // LockTimeout
  43, // CursorNotFound
  50, // MaxTimeMSExpired
  63, // StaleShardVersion
  64, // WriteConcernFailed
  89, // NetworkTimeout
  91, // ShutdownInProgress
  112, // WriteConflict
  133, // FailedToSatisfyReadPreference
  134, // ReadConcernMajorityNotAvailableYet
  150, // StaleEpoch
  175, // QueryPlanKilled
  189, // PrimarySteppedDown
  234, // RetryChangeStream
  237, // CursorKilled
  262, // ExceededTimeLimit
  365, // TemporarilyUnavailable
  462, // IngressRequestRateLimitExceeded
  9001, // SocketException
  10107, // NotWritablePrimary
  11600, // InterruptedAtShutdown
  11601, // Interrupted
  11602, // InterruptedDueToReplStateChange
  13388, // StaleConfig
  13435, // NotPrimaryNoSecondaryOk
  13436, // NotPrimaryOrSecondary
]);

/** Reported for each write of a bulk, although no document could have been written. */
const NOT_THE_DOCUMENT = new Set([
  1, // InternalError
  13, // Unauthorized
  20, // IllegalOperation
  26, // NamespaceNotFound
  61, // ShardKeyNotFound
  72, // InvalidOptions
  73, // InvalidNamespace
  166, // CommandNotSupportedOnView
  8000, // AtlasError, such as a full quota
  13297, // DatabaseDifferCase
  14031, // OutOfDiskSpace
]);

/** Classes of the driver's errors, by name, so that it need not be loaded to ask. */
const AWAY =
  /^Mongo(Network|NetworkTimeout|ServerSelection|WaitQueueTimeout|OperationTimeout|PoolCleared)Error$|^PoolCleared/;

export function codeOf(error: unknown): number | undefined {
  const code = (error as MongoServerError | undefined)?.code;
  return code === undefined || typeof code === "string" ? undefined : Number(code);
}

export function isPassing(error: unknown): boolean {
  const { name = "", errorLabels = [], syscall } = error as Partial<MongoServerError & NodeJS.ErrnoException>;
  if (AWAY.test(name) || syscall?.startsWith("query") || PASSING.has(codeOf(error) ?? 0)) return true;
  return errorLabels.some((label) => /^(Retryable|Resumable)/.test(label));
}

/** Whether a write error is the fault of its one document. */
export function isRejection(code: number): boolean {
  return !PASSING.has(code) && !NOT_THE_DOCUMENT.has(code);
}

/** ChangeStreamFatalError, which a token that isn't in the oplog gives, and ChangeStreamHistoryLost. */
export function isHistoryLost(error: unknown): boolean {
  return codeOf(error) === 280 || codeOf(error) === 286;
}
